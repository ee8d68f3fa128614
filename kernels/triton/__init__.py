"""Triton kernels, and the code that drives them through PyTorch."""
