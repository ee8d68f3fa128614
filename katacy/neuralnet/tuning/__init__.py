"""Finding the fastest kernels for a network on this machine."""
