cimport cython
from libc.stdint cimport uint32_t, uint64_t

from katacy.core.hashing cimport scramble


cdef struct Random:  # SplitMix64. Any state is a good seed; give each thread its own.
    uint64_t state


cdef inline uint64_t random_bits(Random* random) noexcept nogil:
    random.state += 0x9E3779B97F4A7C15ULL
    return scramble(random.state)


cdef inline double random_uniform(Random* random) noexcept nogil:
    """A number in [0, 1)."""
    return (random_bits(random) >> 11) / 9007199254740992.0


cdef inline uint32_t random_below(Random* random, uint32_t limit) noexcept nogil:
    """An integer in [0, limit)."""
    return <uint32_t>(((random_bits(random) >> 32) * limit) >> 32)


cdef double random_gaussian(Random* random) noexcept nogil
cdef double random_gamma(Random* random, double shape) noexcept nogil

cpdef uint64_t seed_from(str text) except? 0


@cython.final
cdef class Generator:
    cdef Random random
