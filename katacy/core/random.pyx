"""A small seeded random generator that needs no GIL and gives one series on every platform."""

import hashlib

cimport cython
from libc.math cimport M_PI, cos, log, pow, sqrt
from libc.stdint cimport uint32_t, uint64_t


cpdef uint64_t seed_from(str text) except? 0:
    """A generator's state for any text."""
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).digest()
    return int.from_bytes(digest[:8], "little")


cdef double random_gaussian(Random* random) noexcept nogil:
    """A standard normal number, by the Box-Muller method."""
    cdef double radius = sqrt(-2 * log(1 - random_uniform(random)))
    return radius * cos(2 * M_PI * random_uniform(random))


cdef double random_gamma(Random* random, double shape) noexcept nogil:
    """A gamma variate of scale 1, by Marsaglia and Tsang's method. 0 unless `shape` is positive."""
    cdef double boost = 1, center, normal, cube
    if not shape > 0:
        return 0
    if shape < 1:
        boost = pow(1 - random_uniform(random), 1 / shape)
        shape += 1
    center = shape - 1.0 / 3.0
    while True:
        normal = random_gaussian(random)
        cube = pow(1 + normal / sqrt(9 * center), 3)
        if cube <= 0:
            continue
        if log(1 - random_uniform(random)) <= normal * normal / 2 + center * (1 - cube + log(cube)):
            return boost * center * cube


@cython.final
cdef class Generator:
    """A random generator for Python code, seeded by any text."""

    def __init__(self, str seed not None):
        self.random.state = seed_from(seed)

    def uniform(self):
        """A number in [0, 1)."""
        return random_uniform(&self.random)

    def below(self, uint32_t limit):
        """An integer in [0, limit)."""
        return random_below(&self.random, limit)

    def gaussian(self):
        """A standard normal number."""
        return random_gaussian(&self.random)

    def gamma(self, double shape):
        """A gamma variate of scale 1."""
        return random_gamma(&self.random, shape)
