# Arithmetic on arrays of floats, written so that a compiler vectorises it for any instruction set:
# the loops have no calls and no branches, and a reduction keeps several partial results.

from libc.math cimport copysignf, fabsf
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

cdef enum:
    LANES = 8  # The number of partial results in a reduction.


cdef inline float fast_exp(float x) noexcept nogil:
    """e to the power of `x`, which must not be positive, within 4 parts in 10 million.

    With x = n ln 2 + r, the result is 2^n times a Taylor polynomial of e^r. Below -80 the result
    is 0, and NaN gives NaN.
    """
    # Adding 1.5 * 2^23 rounds to a whole number, and leaves that number in the lowest bits.
    cdef float rounder = 12582912
    cdef float shifted = x * <float>1.442695041 + rounder
    cdef float n = shifted - rounder
    # ln 2 is split in two, so that the product with the first part is exact.
    cdef float r = x - n * <float>0.693359375 + n * <float>2.12194440e-4
    cdef float tail = <float>(1.0 / 24) + r * (<float>(1.0 / 120) + r * <float>(1.0 / 720))
    cdef float series = <float>1 + r + r * r * (<float>0.5 + r * <float>(1.0 / 6) + r * r * tail)
    cdef uint32_t bits
    cdef float power_of_two
    memcpy(&bits, &shifted, 4)
    bits = (bits + 127) << 23
    memcpy(&power_of_two, &bits, 4)
    cdef float result = series * power_of_two
    return <float>0 if x < <float>-80 else result


cdef inline float fast_tanh(float x) noexcept nogil:
    """The hyperbolic tangent, within 3e-7. NaN gives NaN."""
    cdef float decay = fast_exp(<float>-2 * fabsf(x))
    return copysignf((<float>1 - decay) / (<float>1 + decay), x)


cdef inline float sum_of(const float* values, Py_ssize_t count) noexcept nogil:
    cdef float partial[LANES]
    cdef float total = 0
    cdef Py_ssize_t block, lane, i
    for lane in range(LANES):
        partial[lane] = 0
    for block in range(count // LANES):
        for lane in range(LANES):
            partial[lane] += values[block * LANES + lane]
    for lane in range(LANES):
        total += partial[lane]
    for i in range(count - count % LANES, count):
        total += values[i]
    return total


cdef inline float max_of(const float* values, Py_ssize_t count) noexcept nogil:
    """The greatest of at least one value."""
    cdef float partial[LANES]
    cdef float highest = values[0]
    cdef Py_ssize_t block, lane, i
    for lane in range(LANES):
        partial[lane] = highest
    for block in range(count // LANES):
        for lane in range(LANES):
            partial[lane] = max(partial[lane], values[block * LANES + lane])
    for lane in range(LANES):
        highest = max(highest, partial[lane])
    for i in range(count - count % LANES, count):
        highest = max(highest, values[i])
    return highest
