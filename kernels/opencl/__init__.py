"""OpenCL 1.2 kernels, and the code that drives them through pyopencl."""
