"""Running a program on a GPU: fusing it into launches, choosing devices, and serving them."""
