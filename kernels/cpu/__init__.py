"""Vector kernels for CPUs."""
