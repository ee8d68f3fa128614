"""The search graph's memory: finding, sharing, freeing and pruning nodes.

A node's key includes the move number, so the graph has no cycles and reference counts are exact.
Nodes that lose their last reference are freed a few at a time, between playouts.
"""

cimport cython
from libc.string cimport memcpy

from katacy.core.hashing cimport fold
from katacy.game.game cimport Game
from katacy.search.graph.bias cimport set_bias_contribution
from katacy.search.graph.node cimport EXPANDED, Bias, Edge, edge_with, add_untried_move
from katacy.search.graph.hash_table cimport (
    SHARDS, Entry, Shard, acquire_entry, close_table, release_entry,
)

cdef enum:
    FREED_AT_ONCE = 10000  # The nodes freed when the root moves, which takes a few milliseconds.
    FREED_PER_ROUND = 128  # The nodes freed between two batches of playouts.
    SWEPT_PER_ROUND = 64  # The buckets searched for subtrees to prune, between two batches.
    MIN_NODES = 1000  # A tree this small is never pruned, whatever other trees take.

# Pruning starts and stops at these shares of the arena's limit. The rest of the limit is left for
# pages that are partly empty.
cdef double START_PRUNING = 0.85
cdef double STOP_PRUNING = 0.75


@cython.final
@cython.no_gc_clear
cdef class Tree:
    """The graph of one search, kept from move to move in the memory of `arena`.

    `clear` and `advance` must not run during a search.
    """

    def __cinit__(self, Arena arena not None):
        self.arena = arena

    def __dealloc__(self):
        if self.arena is None:
            return
        with nogil:
            if self.root:
                self.release(self.root)
            self.collect(self.count.load())
            close_table(&self.nodes, self.arena)
            close_table(&self.biases, self.arena)

    @property
    def node_count(self):
        return self.count.load()

    @property
    def visits(self):
        """The root's visits, or 0 in an empty tree."""
        return self.root.stats.read().visits if self.root else 0

    def clear(self):
        """Drop the whole graph. Most of a large one is freed later, between playouts."""
        if self.root:
            self.release(self.root)
        self.root = NULL
        self.salt = fold(self.salt, 1)
        self.prune_visits = 0
        self.pruning.store(False)  # The next pruning chooses a new threshold.
        self.collect(FREED_AT_ONCE)

    def advance(self, Game game not None, vertices):
        """Move the root along these moves, or clear the tree if it does not have them."""
        cdef Node* node = self.root
        cdef int index
        for vertex in vertices:
            index = edge_with(node, game.point_of(vertex)) if node else -1
            node = node.edges[index].child if index >= 0 else NULL
        if node == NULL or node.state != EXPANDED:
            self.clear()
            return
        node.entry.references += 1
        self.release(self.root)
        self.root = node
        self.detach_bias(node)
        self.collect(FREED_AT_ONCE)

    cdef Node* node_for(self, Hash key, bint* is_new) noexcept nogil:
        """Take a reference to the node with this key. A new one is PENDING. NULL without memory."""
        cdef Node* node = <Node*>acquire_entry(&self.nodes, self.arena, key, sizeof(Node), is_new)
        if node and is_new[0]:
            self.count.fetch_add(1)
        return node

    cdef bint add_edge(self, Node* node, Node* child, Point move, uint16_t prior) noexcept nogil:
        """Hand a reference to `child` over to a locked node. Returns false without memory."""
        cdef int capacity = max(1, 2 * node.edge_capacity)
        cdef Edge* edges
        if node.edge_count == node.edge_capacity:
            edges = <Edge*>self.arena.allocate(capacity * sizeof(Edge))
            if edges == NULL:
                self.release(child)
                return False
            if node.edges:
                memcpy(edges, node.edges, node.edge_count * sizeof(Edge))
            self.arena.release(node.edges, node.edge_capacity * sizeof(Edge))
            node.edges, node.edge_capacity = edges, capacity
        node.edges[node.edge_count] = Edge(child, 0, move, prior)
        node.edge_count += 1
        return True

    cdef void attach_bias(self, Node* node, Hash key) noexcept nogil:
        """Give a node the bias of the pattern with this key. Without memory it gets none."""
        cdef bint is_new
        node.bias = <Bias*>acquire_entry(&self.biases, self.arena, key, sizeof(Bias), &is_new)

    cdef void detach_bias(self, Node* node) noexcept nogil:
        """Take a share of a node's evidence back from its bias, and drop its reference to it."""
        cdef float kept = 1 - self.bias_free_share
        if node.bias == NULL:
            return
        set_bias_contribution(node, kept * node.bias_error, kept * node.bias_weight)
        if release_entry(&self.biases, &node.bias.entry):
            self.arena.release(node.bias, sizeof(Bias))
        node.bias = NULL

    cdef void release(self, Node* node) noexcept nogil:
        """Drop a reference to a node. After the last, the node waits for `collect`."""
        if release_entry(&self.nodes, &node.entry):
            self.garbage_lock.lock()
            node.entry.next = <Entry*>self.garbage
            self.garbage = node
            self.garbage_lock.unlock()

    cdef void drop_edges(self, Node* node) noexcept nogil:
        cdef int i
        for i in range(node.edge_count):
            self.release(node.edges[i].child)
        self.arena.release(node.edges, node.edge_capacity * sizeof(Edge))
        node.edges = NULL
        node.edge_count = node.edge_capacity = 0

    cdef bint collect(self, int64_t limit) noexcept nogil:
        """Free up to `limit` nodes that have no reference. Returns whether that was all of them."""
        cdef Node* node
        while limit > 0:
            self.garbage_lock.lock()
            node = self.garbage
            if node:
                self.garbage = <Node*>node.entry.next
            self.garbage_lock.unlock()
            if node == NULL:
                return True
            self.drop_edges(node)
            self.detach_bias(node)
            self.arena.release(node.white_ownership, node.ownership_size)
            self.arena.release(node, sizeof(Node))
            self.count.fetch_sub(1)
            limit -= 1
        return False

    cdef bint reclaim_memory(self) noexcept nogil:
        """Do a little freeing or pruning. Returns whether there is room for more playouts."""
        cdef double filled = <double>self.arena.used.load() / self.arena.limit
        if not self.collect(FREED_PER_ROUND):
            return filled < START_PRUNING
        if filled < (STOP_PRUNING if self.pruning.load() else START_PRUNING):
            if self.pruning.load():
                self.pruning.store(False)
            return True
        if self.count.load() <= MIN_NODES:
            return True
        self.prune_lock.lock()
        cdef uint32_t visits = self.root.stats.read().visits
        if not self.pruning.exchange(True):
            self.prunings += 1
            self.prune_visits = max(min(self.prune_visits // 2, visits // 256), <uint32_t>2)
            self.shards_swept = 0
        self.sweep()
        # If even the root is below the threshold, waiting for more room would never end.
        cdef bint exhausted = self.prune_visits >= visits
        self.prune_lock.unlock()
        return filled < START_PRUNING or exhausted

    cdef void sweep(self) noexcept nogil:
        """Collapse the small subtrees in the next few buckets.

        The threshold `prune_visits` doubles after each full pass over the table.
        """
        cdef Node* found[4 * SWEPT_PER_ROUND]
        cdef Shard* shard = &self.nodes.shards[self.next_shard]
        cdef Entry* entry
        cdef int count = 0, i
        shard.lock.lock()
        cdef uint32_t end = min(self.next_bucket + SWEPT_PER_ROUND, shard.size)
        while self.next_bucket < end:
            entry = shard.buckets[self.next_bucket]
            self.next_bucket += 1
            while entry and count < 4 * SWEPT_PER_ROUND:
                if 1 < (<Node*>entry).stats.read().visits <= self.prune_visits:
                    entry.references += 1
                    found[count] = <Node*>entry
                    count += 1
                entry = entry.next
        if end == shard.size:
            self.next_shard, self.next_bucket = (self.next_shard + 1) % SHARDS, 0
            self.shards_swept += 1
        shard.lock.unlock()
        for i in range(count):
            self.collapse(found[i])
            self.release(found[i])
        if self.shards_swept == SHARDS:
            self.prune_visits = 2 * min(self.prune_visits, <uint32_t>(1 << 30))
            self.shards_swept = 0

    cdef void collapse(self, Node* node) noexcept nogil:
        """Make a node a leaf that keeps its subtree's visits and values."""
        cdef int i
        node.lock.lock()
        if node != self.root and node.edge_count and node.in_flight.load() == 0:
            node.own = node.stats.read()
            for i in range(node.edge_count):
                add_untried_move(node, node.edges[i].move, node.edges[i].prior)
            self.drop_edges(node)
            self.detach_bias(node)
        node.lock.unlock()
