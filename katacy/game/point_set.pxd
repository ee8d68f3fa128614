# Bitboards: sets of board points, with one bit for each index of the walled board in board.pxd.
# Shifting by 1 or by the board's stride moves every point to a neighbour at once. No point wraps
# around, because a wall point lies between the rows.

from libc.stdint cimport int16_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

cdef extern from * nogil:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static inline int lowest_bit(unsigned long long word) {
        unsigned long index;
        _BitScanForward64(&index, word);
        return (int)index;
    }
    #else
    static inline int lowest_bit(unsigned long long word) { return __builtin_ctzll(word); }
    #endif
    """
    int lowest_bit(uint64_t word)  # The index of the lowest set bit. `word` must not be 0.

cdef enum:
    SET_WORDS = 11  # Enough for the 703 indices of a walled 25x25 board.


cdef struct PointSet:
    uint64_t words[SET_WORDS]  # Point p is bit p % 64 of word p // 64.


cdef inline PointSet no_points() noexcept nogil:
    cdef PointSet points
    memset(&points, 0, sizeof(PointSet))
    return points


cdef inline bint has_point(const PointSet* points, unsigned point) noexcept nogil:
    return (points.words[point // 64] >> (point % 64)) & 1


cdef inline void add_point(PointSet* points, unsigned point) noexcept nogil:
    points.words[point // 64] |= <uint64_t>1 << (point % 64)


cdef inline void remove_point(PointSet* points, unsigned point) noexcept nogil:
    points.words[point // 64] &= ~(<uint64_t>1 << (point % 64))


cdef inline PointSet union_of(PointSet first, PointSet second) noexcept nogil:
    cdef int i
    for i in range(SET_WORDS):
        first.words[i] |= second.words[i]
    return first


cdef inline PointSet intersection(PointSet first, PointSet second) noexcept nogil:
    cdef int i
    for i in range(SET_WORDS):
        first.words[i] &= second.words[i]
    return first


cdef inline PointSet difference(PointSet first, PointSet second) noexcept nogil:
    """The points of `first` that are not in `second`."""
    cdef int i
    for i in range(SET_WORDS):
        first.words[i] &= ~second.words[i]
    return first


cdef inline int first_point(const PointSet* points) noexcept nogil:
    """The lowest point of the set, or 0, which is never on the board, if the set is empty."""
    cdef int i
    for i in range(SET_WORDS):
        if points.words[i]:
            return 64 * i + lowest_bit(points.words[i])
    return 0


cdef inline bint is_empty(const PointSet* points) noexcept nogil:
    return first_point(points) == 0


cdef inline int list_points(PointSet points, int16_t* listed) noexcept nogil:
    """Write the points to `listed` in ascending order, and return their number."""
    cdef int i, count = 0
    cdef uint64_t word
    for i in range(SET_WORDS):
        word = points.words[i]
        while word:
            listed[count] = 64 * i + lowest_bit(word)
            count += 1
            word &= word - 1  # Clears the lowest set bit.
    return count


cdef inline PointSet points_with_bits(const uint8_t* values, int end, uint8_t bits) noexcept nogil:
    """The points below `end` whose value has any of `bits`, which must be below 128.

    `values` is read eight at a time, so it must extend to the next multiple of 8 after `end`.
    Like the rest of the engine, this assumes a little-endian processor.
    """
    cdef PointSet points = no_points()
    cdef uint8_t* packed = <uint8_t*>points.words
    cdef uint64_t each_byte = 0x0101010101010101ULL, eight
    cdef Py_ssize_t i
    for i in range((end + 7) // 8):
        memcpy(&eight, values + 8 * i, 8)
        # Adding 127 carries into the top bit of each byte that is not zero.
        eight = ((eight & (bits * each_byte)) + 127 * each_byte) & (128 * each_byte)
        # The product gathers those eight top bits in its highest byte.
        packed[i] = (eight * 0x0002040810204081ULL) >> 56
    if end % 8:
        packed[end // 8] &= (1 << (end % 8)) - 1
    return points


cdef inline uint64_t adjacent_bits(
    uint64_t lower, uint64_t word, uint64_t higher, int stride
) noexcept nogil:
    """The bits of a word that are beside a point of that word or of the words around it."""
    return (
        word << 1 | lower >> 63 | word >> 1 | higher << 63
        | word << stride | lower >> (64 - stride) | word >> stride | higher << (64 - stride)
    )


cdef inline PointSet adjacent_to(PointSet points, int stride) noexcept nogil:
    """Every point beside one of `points`. The result may include points of the wall."""
    cdef uint64_t lower = 0, word, higher
    cdef int i
    for i in range(SET_WORDS):
        word = points.words[i]
        higher = points.words[i + 1] if i + 1 < SET_WORDS else 0
        points.words[i] = adjacent_bits(lower, word, higher, stride)
        lower = word
    return points


cdef inline PointSet flood_fill(PointSet seeds, PointSet within, int stride) noexcept nogil:
    """The connected parts of `within` that hold one of `seeds`, which must lie within it."""
    cdef uint64_t lower, word, higher, allowed, grown, changes = 1
    cdef int i, last = SET_WORDS - 1
    while last > 0 and within.words[last] == 0:
        last -= 1
    while changes:
        changes = lower = 0
        for i in range(last + 1):
            word, allowed = seeds.words[i], within.words[i]
            higher = seeds.words[i + 1] if i < last else 0
            grown = (word | adjacent_bits(lower, word, higher, stride)) & allowed
            # The carries of this sum run rightwards along a whole row in one step.
            grown |= ((allowed + grown) ^ allowed) & allowed
            changes |= grown ^ word
            seeds.words[i] = grown
            lower = word
    return seeds
