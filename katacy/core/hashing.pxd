from libc.stdint cimport uint64_t

cdef enum:
    HASHED_SIDES = 26  # Board sides from 0 to 25.
    HASHED_POINTS = 703  # A 25x25 board with its wall.


cdef struct Hash:
    uint64_t low
    uint64_t high


cdef struct Zobrist:  # Random keys. A colour indexes as 1 or 2, and the key for 0 is zero.
    Hash player[3]
    Hash phase[3]
    Hash width[HASHED_SIDES]
    Hash height[HASHED_SIDES]
    Hash stone[HASHED_POINTS][3]
    Hash ko[HASHED_POINTS]
    Hash ko_block[HASHED_POINTS]
    Hash cleanup_stone[HASHED_POINTS][3]


cdef Zobrist ZOBRIST  # It is filled on import, and never changes afterwards.


cdef inline Hash combine(Hash a, Hash b) noexcept nogil:
    """Exclusive or: combining with the same value again takes it out."""
    a.low ^= b.low
    a.high ^= b.high
    return a


cdef inline bint same_hash(Hash a, Hash b) noexcept nogil:
    return a.low == b.low and a.high == b.high


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """One step of SplitMix64: a bijection in which each input bit affects every output bit."""
    x += 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline Hash fold(Hash hash, uint64_t value) noexcept nogil:
    """A new hash of `hash` followed by `value`. The order of folds matters."""
    hash.low = scramble(hash.low ^ value) + hash.high
    hash.high = scramble(hash.high ^ hash.low)
    return hash


cdef inline object hash_to_int(Hash hash):
    return (<object>hash.high << 64) | <object>hash.low
