# The nodes and edges of the search graph. Every value is from White's point of view.

from libc.stdint cimport int8_t, uint8_t, uint16_t, uint32_t
from libcpp.atomic cimport atomic, memory_order_relaxed

from katacy.core.sync cimport SeqLocked, SpinLock
from katacy.game.board cimport Point
from katacy.neuralnet.outputs cimport unpack_prior
from katacy.search.graph.hash_table cimport Entry

cdef enum:
    # A node keeps only its best untried moves, as many as fill its last cache line. The rare node
    # that tries them all gets the next best from the cache or the network.
    MAX_UNTRIED = 34
    MAX_DEPTH = 500

cdef enum:  # The values of `Node.state`.
    PENDING  # The node is waiting for its evaluation.
    EXPANDED  # The node has its own values and its moves.
    TERMINAL  # The game is over at the node.


cdef struct Stats:  # From `utility` on, each field is a weighted mean over playouts.
    uint32_t visits
    float weight  # The sum of the playouts' weights.
    float weight_squared  # The sum of the squares of the playouts' weights.
    float utility
    float utility_squared
    float win_loss  # The chance of a win less the chance of a loss.
    float no_result
    float score
    float score_squared
    float lead


cdef struct Bias:  # How far searches have moved the network's utility after one local pattern.
    Entry entry
    SpinLock lock  # Guards the sums.
    double error_sum  # Over the nodes with the pattern, the sum of error times weight.
    double weight_sum


cdef struct Edge:  # A move that has been tried. It holds a reference to its child.
    Node* child
    uint32_t visits  # The visits along this edge. The child may have more, from other parents.
    Point move
    uint16_t prior  # Packed by `pack_prior`.


cdef struct Node:
    Entry entry
    SeqLocked[Stats] stats  # The values of the whole subtree. Written under `lock`.
    # The playouts that have entered the node and not yet backed up. It is raised under a parent's
    # lock. It gives the virtual loss, and keeps the node from being pruned.
    atomic[int] in_flight
    SpinLock lock  # Guards the fields below. Take it before any lock of a table or the arena.
    uint8_t state
    uint8_t player  # The player to move.
    uint8_t untried_count
    uint16_t edge_count
    uint16_t edge_capacity
    uint16_t pass_prior  # The packed prior of passing, or 0 if the pass is to be avoided.
    uint16_t best_omitted_prior  # The best prior of a move left out of `untried`, or 0.
    uint16_t ownership_size  # The length of `white_ownership`.
    uint32_t epoch  # The number of the last search for which `stats` was brought up to date.
    float score_center  # The centre of the dynamic score utility with which `stats` was computed.
    # The node's own evaluation, by the network or by the rules. After pruning, it holds the values
    # of the subtree that was dropped.
    Stats own
    float bias_error  # What this node has added to its bias's `error_sum`.
    float bias_weight  # What this node has added to its bias's `weight_sum`.
    Bias* bias  # NULL if the node has no subtree value bias.
    Edge* edges  # They are in the order in which they were first tried.
    int8_t* white_ownership  # The network's ownership in 127ths, or NULL if it is not kept.
    uint32_t untried[MAX_UNTRIED]  # Items from `pack_untried`, with the best last.


cdef struct Child:  # A snapshot of an edge and its node.
    Stats stats
    float weight  # The edge's share of the node's weight, in proportion to its visits.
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
        edge = &node.edges[i]
        child = &children[i]
        edge.child.stats.read_into(&child.stats)
        child.in_flight = edge.child.in_flight.load(memory_order_relaxed)
        child.move = edge.move
        child.visits = edge.visits
        child.prior = unpack_prior(edge.prior)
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


cdef inline void add_untried_move(Node* node, Point move, uint16_t prior) noexcept nogil:
    """Add an untried move. If the list is full, the worst one is left out."""
    cdef uint32_t item = pack_untried(move, prior)
    cdef int at = node.untried_count
    if at < MAX_UNTRIED:
        node.untried_count += 1
        while at > 0 and node.untried[at - 1] > item:
            node.untried[at] = node.untried[at - 1]
            at -= 1
    else:
        node.best_omitted_prior = max(node.best_omitted_prior, min(prior, untried_prior(node, 0)))
        if item < node.untried[0]:
            return
        at = 0
        while at + 1 < MAX_UNTRIED and node.untried[at + 1] < item:
            node.untried[at] = node.untried[at + 1]
            at += 1
    node.untried[at] = item


cdef inline void remove_untried_move(Node* node, Point move) noexcept nogil:
    """Remove a move from the untried ones, if it is among them."""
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
    """1 if White is to move and -1 if Black is. It turns White's values into the mover's."""
    return 2 * node.player - 3  # BLACK is 1 and WHITE is 2.
