cimport cython
from libc.stdint cimport int64_t, uint16_t, uint32_t
from libcpp.atomic cimport atomic

from katacy.core.arena cimport Arena
from katacy.core.hashing cimport Hash
from katacy.core.sync cimport Monitor, SpinLock
from katacy.game.board cimport Point
from katacy.search.graph.node cimport Node
from katacy.search.graph.hash_table cimport HashTable


@cython.final
cdef class Tree:
    cdef Arena arena
    cdef HashTable nodes
    cdef HashTable biases
    cdef atomic[int64_t] count  # The number of nodes, including those that wait to be freed.

    # These four change only between searches.
    cdef Node* root  # NULL in an empty tree. The tree holds a reference to it.
    cdef Hash salt  # It is part of every key, so that nothing from before a `clear` is found.
    cdef uint32_t epoch  # The number of searches so far.
    cdef float bias_free_share  # The share of a freed node's bias that is taken back.

    cdef SpinLock garbage_lock  # Guards `garbage`.
    cdef Node* garbage  # The nodes with no reference left, linked by `entry.next`.

    cdef atomic[int] pruning  # Whether a pruning is under way.
    cdef Monitor prune_lock  # Hold it to keep nodes from being pruned. It guards the fields below.
    cdef uint32_t prune_visits  # Subtrees with at most this many visits may be pruned.
    cdef int next_shard  # This and `next_bucket` say where in `nodes` the sweep goes on.
    cdef uint32_t next_bucket
    cdef int shards_swept  # The shards swept since `prune_visits` last changed.
    cdef readonly int prunings  # How many prunings have begun.

    cdef Node* node_for(self, Hash key, bint* is_new) noexcept nogil
    cdef bint add_edge(self, Node* node, Node* child, Point move, uint16_t prior) noexcept nogil
    cdef void attach_bias(self, Node* node, Hash key) noexcept nogil
    cdef void detach_bias(self, Node* node) noexcept nogil
    cdef void release(self, Node* node) noexcept nogil
    cdef void drop_edges(self, Node* node) noexcept nogil
    cdef bint collect(self, int64_t limit) noexcept nogil
    cdef bint reclaim_memory(self) noexcept nogil
    cdef void sweep(self) noexcept nogil
    cdef void collapse(self, Node* node) noexcept nogil
