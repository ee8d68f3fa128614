# Expansion: giving a new node its own evaluation, and its list of untried moves.

from libc.stdint cimport uint16_t, uint32_t
from libc.string cimport memcpy

from katacy.game.board cimport MAX_MOVES, PASS, Board, index_of, move_at
from katacy.neuralnet.outputs cimport NetValues
from katacy.search.graph.node cimport MAX_UNTRIED, Node, pack_untried
from katacy.search.playout.params cimport PlayoutContext
from katacy.search.playout.utility cimport leaf_stats

cdef enum:
    SHORTLIST_SLACK = 10  # Ranking this many spare moves is cheaper than bisecting further.


cdef inline void set_own_values(
    const PlayoutContext* context, Node* node, const NetValues* values
) noexcept nogil:
    """Store a locked node's evaluation, with the utility that this search gives it."""
    node.own = leaf_stats(context, values)
    node.epoch = context.epoch
    node.score_center = context.score_center


cdef inline void fill_untried_moves(
    const PlayoutContext* context, Node* node, const Board* board, const uint16_t* priors, int depth
) noexcept nogil:
    """Give a locked node the moves with the highest priors among those that it has not tried.

    `priors` are packed, in policy order. Of `board`, only the size matters.
    """
    cdef const uint16_t* avoid_until = context.avoid_until[node.player]
    cdef uint16_t open_priors[MAX_MOVES]  # Like `priors`, with 0 for a move that is not on offer.
    cdef int pass_index = index_of(board, PASS), index
    memcpy(open_priors, priors, (pass_index + 1) * sizeof(uint16_t))
    if context.restricted:
        for index in range(pass_index + 1):
            if depth < avoid_until[move_at(board, index)]:
                open_priors[index] = 0
    node.pass_prior = open_priors[pass_index]
    for index in range(node.edge_count):
        open_priors[index_of(board, node.edges[index].move)] = 0
    keep_best_moves(node, board, open_priors)


cdef inline void keep_best_moves(
    Node* node, const Board* board, const uint16_t* priors
) noexcept nogil:
    """Set the node's untried moves, and `best_omitted_prior`, from the priors that are not 0.

    A sort would mispredict a branch for nearly every move. So this picks a shortlist by a
    threshold, and ranks it by counting, in loops that have no branches and that vectorise.
    """
    cdef uint16_t indices[MAX_MOVES]
    cdef uint32_t shortlist[MAX_MOVES]
    cdef Py_ssize_t move_count = board.width * board.height + 1, count = 0, i, j
    cdef uint16_t threshold = shortlist_threshold(priors, move_count)
    cdef int rank
    for i in range(move_count):
        indices[count] = i
        count += priors[i] > threshold
    for i in range(count):
        shortlist[i] = pack_untried(move_at(board, indices[i]), priors[indices[i]])
    node.untried_count = min(count, <Py_ssize_t>MAX_UNTRIED)
    node.best_omitted_prior = 0
    for i in range(count):
        rank = 0
        for j in range(count):
            rank += shortlist[j] > shortlist[i]
        if rank < MAX_UNTRIED:
            node.untried[node.untried_count - 1 - rank] = shortlist[i]
        elif rank == MAX_UNTRIED:
            node.best_omitted_prior = priors[indices[i]]


cdef inline uint16_t shortlist_threshold(const uint16_t* priors, Py_ssize_t count) noexcept nogil:
    """Bisect for a value that a few more than MAX_UNTRIED priors exceed, or 0 if there is none."""
    cdef int low = 0, high = 1 << 16
    cdef uint16_t middle, above
    cdef Py_ssize_t i
    while high - low > 1:
        middle = (low + high) // 2
        above = 0
        for i in range(count):
            above += priors[i] > middle
        if above <= MAX_UNTRIED:
            high = middle
        elif above <= MAX_UNTRIED + SHORTLIST_SLACK:
            return middle
        else:
            low = middle
    return low
