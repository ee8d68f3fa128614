cimport cython
from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic

from katacy.core.sync cimport SpinLock

cdef enum:
    SIZE_STEP = 16  # Block sizes are rounded up to a multiple of this.
    MAX_BLOCK = 16384  # Larger blocks come straight from the system.
    SIZE_CLASSES = 1025  # One for each multiple of SIZE_STEP from 0 to MAX_BLOCK.


cdef struct Page:  # The header of a run of blocks of one size.
    Page* previous  # This and `next` link the pages of one size class that have room.
    Page* next
    void* freed  # A list of freed blocks, each of which begins with the address of the next.
    int untouched  # The offset of the first block that has never been used.
    int live  # The number of blocks in use.


cdef struct SizeClass:
    SpinLock lock  # Guards the list and its pages.
    Page* pages  # The pages that have room for another block.


@cython.final
cdef class Arena:
    cdef readonly int64_t limit  # A budget in bytes. Callers keep to it: the arena does not.
    cdef atomic[int64_t] used  # The bytes in live blocks.
    cdef atomic[int64_t] reserved  # The bytes taken from the system.
    cdef SizeClass size_classes[SIZE_CLASSES]

    cdef void* allocate(self, size_t size) noexcept nogil
    cdef void release(self, void* block, size_t size) noexcept nogil
