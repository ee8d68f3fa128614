# The records of the search graph. Every value is White's.

from libc.stdint cimport int8_t, uint8_t, uint16_t, uint32_t
from libcpp.atomic cimport atomic, memory_order_relaxed

from katacy.core.sync cimport Published, SpinLock
from katacy.game.board cimport Point
from katacy.neuralnet.outputs cimport unpack_prior
from katacy.search.graph.table cimport Entry

cdef enum:
    WINDOW = 34  # Untried moves that a node keeps: as many as fill its last cache line.
    MAX_DEPTH = 500

cdef enum:
    PENDING, EXPANDED, TERMINAL


cdef struct Stats:  # Weighted means over playouts, apart from the first three fields.
    uint32_t visits
    float weight
    float weight_squared  # The sum of the squares of the playouts' weights.
    float utility
    float utility_squared
    float win_loss
    float no_result
    float score
    float score_squared
    float lead


cdef struct Bias:  # How far searches have moved the network's utility after one local shape.
    Entry entry
    SpinLock lock  # Guards the sums.
    double error_sum
    double weight_sum


cdef struct Edge:  # Holds a reference to its child.
    Node* child
    uint32_t visits  # Along this edge; the child may have more from other parents.
    Point move
    uint16_t prior


cdef struct Node:
    Entry entry
    Published[Stats] stats  # Written under `lock`.
    atomic[int] in_flight  # Playouts inside; raised under a parent's lock. Blocks pruning.
    SpinLock lock  # Guards the rest. Take it before any lock of a table or the arena.
    uint8_t state
    uint8_t player
    uint8_t untried_count
    uint16_t edge_count
    uint16_t edge_capacity
    uint16_t pass_prior
    uint16_t rest_prior  # The best prior among the untried moves outside the window, or 0.
    uint16_t ownership_size
    uint32_t epoch  # The last search for which `stats` was rebuilt from the children.
    float score_center  # That of the utilities here.
    Stats own  # The network's or the rules' values; after pruning, that of the lost subtree.
    float bias_error  # This node's part of its bias's sums.
    float bias_weight
    Bias* bias  # Or NULL.
    Edge* edges  # In the order in which they were first tried.
    int8_t* white_ownership  # Or NULL.
    uint32_t untried[WINDOW]  # Each is prior << 16 | move. The best comes last.


cdef struct Child:  # A snapshot of an edge and its node.
    Stats stats
    float weight  # The edge's share of the node's weight.
    float prior
    uint32_t visits
    int in_flight
    Point move


cdef inline double read_children(const Node* node, Child* children) noexcept nogil:
    """Copy a locked node's children, and return their total weight."""
    cdef double total = 0
    cdef const Edge* edge
    cdef Child* child
    cdef int i
    for i in range(node.edge_count):
        edge, child = &node.edges[i], &children[i]
        edge.child.stats.read_into(&child.stats)
        child.in_flight = edge.child.in_flight.load(memory_order_relaxed)
        child.move, child.visits, child.prior = edge.move, edge.visits, unpack_prior(edge.prior)
        child.weight = child.stats.weight
        if child.visits != child.stats.visits:
            child.weight = child.weight * child.visits / max(child.stats.visits, <uint32_t>1)
        total += child.weight
    return total


cdef inline uint32_t pack_untried(Point move, uint16_t prior) noexcept nogil:
    """An item of `Node.untried`. Items compare as their priors do."""
    return <uint32_t>prior << 16 | move


cdef inline Point untried_move(const Node* node, int index) noexcept nogil:
    return node.untried[index] & 0xFFFF


cdef inline uint16_t untried_prior(const Node* node, int index) noexcept nogil:
    return node.untried[index] >> 16


cdef inline void offer_move(Node* node, Point move, uint16_t prior) noexcept nogil:
    """Add an untried move. If the window is full, the worst one is left out."""
    cdef uint32_t item = pack_untried(move, prior)
    cdef int at = node.untried_count
    if at < WINDOW:
        node.untried_count += 1
        while at > 0 and node.untried[at - 1] > item:
            node.untried[at] = node.untried[at - 1]
            at -= 1
    else:
        node.rest_prior = max(node.rest_prior, min(prior, untried_prior(node, 0)))
        if item < node.untried[0]:
            return
        at = 0
        while at + 1 < WINDOW and node.untried[at + 1] < item:
            node.untried[at] = node.untried[at + 1]
            at += 1
    node.untried[at] = item


cdef inline void withdraw_move(Node* node, Point move) noexcept nogil:
    """Take a move out of the window, if it is there."""
    cdef int at = node.untried_count - 1, i
    while at >= 0 and untried_move(node, at) != move:
        at -= 1
    if at >= 0:
        node.untried_count -= 1
        for i in range(at, node.untried_count):
            node.untried[i] = node.untried[i + 1]


cdef inline int edge_with(const Node* node, Point move) noexcept nogil:
    """The index of the edge for `move`, or -1."""
    cdef int i
    for i in range(node.edge_count):
        if node.edges[i].move == move:
            return i
    return -1


cdef inline float white_sign(const Node* node) noexcept nogil:
    """Turns White's values into those of the node's player, and back."""
    return 2 * node.player - 3
