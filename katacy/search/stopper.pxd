cimport cython
from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic

from katacy.core.sync cimport Monitor, Timer
from katacy.search.graph.node cimport Node


@cython.final
cdef class SearchStopper:
    cdef Timer timer

    # Set by `begin`, before the workers start. Times are the timer's.
    cdef int threads
    cdef int64_t quota  # Of playouts.
    cdef double began_s
    cdef double earliest_s  # No early stop before this.
    cdef double deadline_s
    cdef double futile_share

    cdef atomic[int] stopped
    cdef atomic[int64_t] claimed  # Playouts done or under way.
    cdef atomic[int] at_network  # Leaves that wait for an evaluation.
    cdef atomic[int64_t] rounds  # Counts the times that any worker has added to the tree.
    cdef atomic[int] sleepers
    cdef Monitor monitor  # Only for sleeping.

    cdef int leaves_wanted(self, Node* root, int batch_size, double leaf_s) noexcept nogil
    cdef bint is_settled(self, Node* root, double now_s) noexcept nogil
    cdef bint claim(self) noexcept nogil
    cdef void announce_round(self) noexcept nogil
    cdef void await_round(self, int64_t seen) noexcept nogil
    cdef void halt(self) noexcept nogil
