cimport cython
from libc.stdint cimport int64_t, uint16_t, uint32_t
from libcpp.atomic cimport atomic

from katacy.core.arena cimport Arena
from katacy.core.hashing cimport Hash
from katacy.core.sync cimport Monitor, SpinLock
from katacy.game.board cimport Point
from katacy.search.graph.node cimport Node
from katacy.search.graph.table cimport Table


@cython.final
cdef class Tree:
    cdef Arena arena
    cdef Table nodes
    cdef Table biases
    cdef atomic[int64_t] count  # Of nodes, with those that wait to be freed.

    # These change only between searches.
    cdef Node* root  # Or NULL. It holds a reference.
    cdef Hash salt  # In every key, so that nothing from before a `clear` is found.
    cdef uint32_t epoch  # Counts searches.
    cdef float forgotten_share  # Of a freed node's part in its bias.

    cdef SpinLock garbage_lock
    cdef Node* garbage  # Nodes with no reference, linked by `entry.next`.

    cdef Monitor shape  # While it is held nothing is pruned. Guards the four fields after the next.
    cdef atomic[int] pruning
    cdef uint32_t prune_visits  # Subtrees with no more than this may go.
    cdef int next_shard
    cdef uint32_t next_bucket
    cdef int shards_swept  # With this `prune_visits`.
    cdef readonly int prunings

    cdef Node* node_for(self, Hash key, bint* is_new) noexcept nogil
    cdef bint add_edge(self, Node* node, Node* child, Point move, uint16_t prior) noexcept nogil
    cdef void attach_bias(self, Node* node, Hash key) noexcept nogil
    cdef void detach_bias(self, Node* node) noexcept nogil
    cdef void release(self, Node* node) noexcept nogil
    cdef void drop_edges(self, Node* node) noexcept nogil
    cdef bint collect(self, int64_t limit) noexcept nogil
    cdef bint tidy(self) noexcept nogil
    cdef void sweep(self) noexcept nogil
    cdef void collapse(self, Node* node) noexcept nogil
