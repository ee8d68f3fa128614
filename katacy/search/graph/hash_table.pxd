# A hash table of reference-counted entries, for any number of threads. An entry is the first
# member of a larger struct.

from libc.stdint cimport uint32_t

from katacy.core.arena cimport Arena
from katacy.core.hashing cimport Hash, same_hash
from katacy.core.sync cimport SpinLock

cdef enum:
    SHARDS = 64


cdef struct Entry:  # The lock of the entry's shard guards these fields.
    Hash key
    Entry* next
    uint32_t references


cdef struct Shard:
    SpinLock lock
    uint32_t count
    uint32_t size  # The length of `buckets`: 0 or a power of two.
    Entry** buckets
    char padding[40]  # Fills the cache line, so that threads on different shards do not contend.


cdef struct HashTable:  # A zeroed table is a valid empty one.
    Shard shards[SHARDS]


cdef inline Shard* shard_of(HashTable* table, Hash key) noexcept nogil:
    return &table.shards[key.high % SHARDS]


cdef inline Entry** link_to(Shard* shard, Hash key) noexcept nogil:
    """The pointer to the entry with this key, or the NULL that ends its bucket."""
    cdef Entry** link = &shard.buckets[key.low & (shard.size - 1)]
    while link[0] and not same_hash(link[0].key, key):
        link = &link[0].next
    return link


cdef inline bint grow_shard(Shard* shard, Arena arena) noexcept nogil:
    """Double the buckets of a locked shard. Returns false without memory."""
    cdef uint32_t size = max(2 * shard.size, <uint32_t>16), i
    cdef Entry** buckets = <Entry**>arena.allocate(size * sizeof(Entry*))
    cdef Entry* entry
    if buckets == NULL:
        return False
    for i in range(shard.size):
        while shard.buckets[i]:
            entry = shard.buckets[i]
            shard.buckets[i] = entry.next
            entry.next = buckets[entry.key.low & (size - 1)]
            buckets[entry.key.low & (size - 1)] = entry
    arena.release(shard.buckets, shard.size * sizeof(Entry*))
    shard.buckets, shard.size = buckets, size
    return True


cdef inline Entry* acquire_entry(
    HashTable* table, Arena arena, Hash key, size_t size, bint* is_new
) noexcept nogil:
    """Take a reference to the entry with this key, or to a new zeroed one. NULL without memory."""
    cdef Shard* shard = shard_of(table, key)
    cdef Entry** link
    cdef Entry* entry = NULL
    shard.lock.lock()
    if shard.count < shard.size or grow_shard(shard, arena):
        link = link_to(shard, key)
        is_new[0] = link[0] == NULL
        if is_new[0]:
            link[0] = <Entry*>arena.allocate(size)
            if link[0]:
                link[0].key = key
                shard.count += 1
        entry = link[0]
    if entry:
        entry.references += 1
    shard.lock.unlock()
    return entry


cdef inline bint release_entry(HashTable* table, Entry* entry) noexcept nogil:
    """Drop a reference. If it was the last, unlink the entry and return true: free it then."""
    cdef Shard* shard = shard_of(table, entry.key)
    shard.lock.lock()
    entry.references -= 1
    cdef bint was_last = entry.references == 0
    if was_last:
        link_to(shard, entry.key)[0] = entry.next
        shard.count -= 1
    shard.lock.unlock()
    return was_last


cdef inline void close_table(HashTable* table, Arena arena) noexcept nogil:
    """Free the buckets of a table that has no entries."""
    cdef int i
    for i in range(SHARDS):
        arena.release(table.shards[i].buckets, table.shards[i].size * sizeof(Entry*))
