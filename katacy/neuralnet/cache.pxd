# The cache of evaluations, in a fixed number of bytes. Each shard has a ring buffer of entries,
# which overwrites the oldest, and a hash index into it. An entry holds a key, values, priors
# and ownership, so its size follows the board's. Memory is touched only as the ring fills.

from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcmp, memcpy

from katacy.core.hashing cimport Hash
from katacy.core.sync cimport SpinLock
from katacy.neuralnet.outputs cimport NetValues, PackedOutput

cdef enum:
    CACHE_SHARDS = 16
    BYTES_PER_SLOT = 256  # The index has one slot for this many bytes of the ring.
    MIN_SHARD_BYTES = 4096  # This is more than the largest entry takes.


# An entry's place is the count of all bytes written before it, starting from 1. Modulo the ring's
# size that is its offset, and its distance from `end` tells whether it has been overwritten.
cdef struct CacheShard:
    SpinLock lock  # Guards the other fields.
    int64_t end  # The place of the next entry.
    int64_t* slots  # By hash, the place of the latest entry, or 0.
    char* ring


cdef struct Cache:
    int64_t ring_bytes  # The size of each shard's ring, or 0 if the cache is off.
    int64_t slot_count  # The length of each shard's index.
    CacheShard shards[CACHE_SHARDS]


cdef inline bint open_cache(Cache* cache, int64_t size) noexcept nogil:
    """Give a zeroed cache at most `size` bytes. Returns false if the system has no memory."""
    cdef CacheShard* shard
    cdef int i
    if size < 2 * CACHE_SHARDS * MIN_SHARD_BYTES:
        return True
    cache.slot_count = size // CACHE_SHARDS // (BYTES_PER_SLOT + sizeof(int64_t))
    cache.ring_bytes = cache.slot_count * BYTES_PER_SLOT
    for i in range(CACHE_SHARDS):
        shard = &cache.shards[i]
        shard.end = 1
        shard.slots = <int64_t*>calloc(cache.slot_count, sizeof(int64_t))
        shard.ring = <char*>malloc(cache.ring_bytes)
        if shard.slots == NULL or shard.ring == NULL:
            return False
    return True


cdef inline void close_cache(Cache* cache) noexcept nogil:
    cdef int i
    for i in range(CACHE_SHARDS):
        free(cache.shards[i].slots)
        free(cache.shards[i].ring)


cdef inline void empty_cache(Cache* cache) noexcept nogil:
    """Empty the cache, by moving each ring's end so far on that every entry seems overwritten."""
    cdef CacheShard* shard
    cdef int i
    if cache.ring_bytes == 0:
        return
    for i in range(CACHE_SHARDS):
        shard = &cache.shards[i]
        shard.lock.lock()
        shard.end = (shard.end // cache.ring_bytes + 2) * cache.ring_bytes
        shard.lock.unlock()


cdef inline int front_bytes(int area) noexcept nogil:
    """The size of a PackedOutput's values and the priors in use, which lie end to end."""
    return sizeof(NetValues) + 2 * (area + 1)


cdef inline void write_cache(
    Cache* cache, Hash key, int area, const PackedOutput* output
) noexcept nogil:
    """Keep a copy of the output for a board of `area` points."""
    cdef CacheShard* shard = &cache.shards[key.high % CACHE_SHARDS]
    cdef int front = front_bytes(area), size = sizeof(Hash) + front + area
    if cache.ring_bytes == 0:
        return
    shard.lock.lock()
    cdef int64_t room = cache.ring_bytes - shard.end % cache.ring_bytes
    if room < size:  # An entry never wraps around the end of the ring.
        shard.end += room
    cdef char* entry = shard.ring + shard.end % cache.ring_bytes
    memcpy(entry, &key, sizeof(Hash))
    memcpy(entry + sizeof(Hash), output, front)
    memcpy(entry + sizeof(Hash) + front, output.white_ownership, area)
    shard.slots[key.low % <uint64_t>cache.slot_count] = shard.end
    shard.end += size
    shard.lock.unlock()


cdef inline bint read_cache(Cache* cache, Hash key, int area, PackedOutput* output) noexcept nogil:
    """Fill `output` from the entry with this key, and return whether there was one."""
    cdef CacheShard* shard = &cache.shards[key.high % CACHE_SHARDS]
    cdef int front = front_bytes(area)
    if cache.ring_bytes == 0:
        return False
    shard.lock.lock()
    cdef int64_t place = shard.slots[key.low % <uint64_t>cache.slot_count]
    cdef const char* entry = shard.ring + place % cache.ring_bytes
    cdef bint found = (
        place > 0 and shard.end - place <= cache.ring_bytes
        and memcmp(entry, &key, sizeof(Hash)) == 0
    )
    if found:
        memcpy(output, entry + sizeof(Hash), front)
        memcpy(output.white_ownership, entry + sizeof(Hash) + front, area)
    shard.lock.unlock()
    return found
