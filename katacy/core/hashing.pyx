"""Zobrist tables with KataGo's values, which some clients compute for themselves and compare."""

import hashlib
import struct

from libc.stdint cimport uint32_t, uint64_t


cdef struct Stream:  # KataGo's tables come from the sum of xorshift1024* and PCG32.
    uint64_t words[16]
    int index
    uint64_t congruential


cdef Stream open_stream(str seed):
    """Seed a stream with the first 17 words of a series of SHA-256 digests."""
    prefix, = struct.unpack_from("<I", hashlib.md5(seed.encode(), usedforsecurity=False).digest())
    texts = [f"{37 * block}|{prefix}|{seed}".encode() for block in range(5)]
    words = struct.unpack(">20Q", b"".join([hashlib.sha256(text).digest() for text in texts]))
    cdef Stream stream
    stream.words = words[:16]
    stream.index = 0
    stream.congruential = words[16]
    return stream


cdef uint64_t next_32_bits(Stream* stream) noexcept:
    """Step both generators, and return the sum of their outputs."""
    cdef uint64_t older = stream.words[stream.index]
    stream.index = (stream.index + 1) % 16
    cdef uint64_t word = stream.words[stream.index]
    word ^= word << 31
    word ^= (word >> 11) ^ older ^ (older >> 30)
    stream.words[stream.index] = word

    cdef uint64_t state = stream.congruential * 6364136223846793005ULL + 1442695040888963407ULL
    stream.congruential = state
    cdef uint64_t bits = <uint32_t>((state ^ (state >> 18)) >> 27)
    cdef uint64_t rotated = (bits | bits << 32) >> (state >> 59)
    return <uint32_t>(rotated + ((word * 1181783497276652981ULL) >> 32))


cdef Hash next_hash(Stream* stream) noexcept:
    cdef uint64_t parts[4]
    cdef int part
    for part in range(4):
        parts[part] = next_32_bits(stream)
    return Hash(parts[0] | parts[1] << 32, parts[2] | parts[3] << 32)


cdef fill_tables():
    """Draw the keys. The seeds and the order of the draws determine the values."""
    cdef int index, color
    cdef Stream stream = open_stream("Board::initHash()")
    next_hash(&stream)  # Skip the key for an empty point as a player.
    for color in range(1, 3):
        ZOBRIST.player[color] = next_hash(&stream)
    next_hash(&stream)  # Skip the key for a wall as a player.
    for index in range(3):
        ZOBRIST.phase[index] = next_hash(&stream)
    for index in range(HASHED_POINTS):
        for color in range(1, 3):
            ZOBRIST.stone[index][color] = next_hash(&stream)
            ZOBRIST.ko_block[index] = combine(ZOBRIST.ko_block[index], next_hash(&stream))
        ZOBRIST.ko[index] = next_hash(&stream)

    stream = open_stream("Board::initHash() for ZOBRIST_SECOND_ENCORE_START hashes")
    for index in range(HASHED_POINTS):
        for color in range(1, 3):
            ZOBRIST.cleanup_stone[index][color] = next_hash(&stream)

    stream = open_stream("Board::initHash() for ZOBRIST_SIZE hashes")
    for index in range(HASHED_SIDES):
        ZOBRIST.width[index] = next_hash(&stream)
        ZOBRIST.height[index] = next_hash(&stream)


fill_tables()
