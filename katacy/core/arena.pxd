cimport cython
from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic

from katacy.core.sync cimport SpinLock

cdef enum:
    GRAIN = 16  # Block sizes are multiples of this.
    MAX_BLOCK = 16384
    SHELVES = 1025  # One for each size up to that.


cdef struct Page:  # The header of a run of blocks of one size.
    Page* previous  # In the list of the pages of this size that have room.
    Page* next
    void* freed  # Each freed block begins with the address of the next.
    int untouched  # The offset of the first block that has never been used.
    int live


cdef struct Shelf:
    SpinLock lock  # Guards the list and its pages.
    Page* pages


@cython.final
cdef class Arena:
    cdef readonly int64_t limit  # In bytes. The arena's users keep to it; it refuses nothing.
    cdef atomic[int64_t] used  # By live blocks.
    cdef atomic[int64_t] reserved  # From the system.
    cdef Shelf shelves[SHELVES]

    cdef void* allocate(self, size_t size) noexcept nogil
    cdef void release(self, void* block, size_t size) noexcept nogil
