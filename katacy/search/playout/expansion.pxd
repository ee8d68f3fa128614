# Giving a node its own value and its moves.

from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memset

from katacy.game.board cimport MAX_POINTS, PASS, Board, Point, point_at
from katacy.neuralnet.outputs cimport NetValues
from katacy.search.graph.node cimport Node, offer_move
from katacy.search.playout.params cimport PlayoutContext
from katacy.search.playout.utility cimport one_playout


cdef inline void set_own_values(
    const PlayoutContext* context, Node* node, const NetValues* values
) noexcept nogil:
    node.own = one_playout(context, values)
    node.epoch, node.score_center = context.epoch, context.score_center


cdef inline void fill_window(
    const PlayoutContext* context, Node* node, const Board* board, const uint16_t* priors, int depth
) noexcept nogil:
    """Give a locked node the best moves that it has not tried. Only the board's size matters."""
    cdef const uint16_t* avoid_until = context.avoid_until[node.player]
    cdef uint8_t tried[MAX_POINTS]
    cdef int index = 0, x, y
    cdef Point move
    memset(tried, False, board.end)
    for x in range(node.edge_count):
        tried[node.edges[x].move] = True
    node.untried_count = node.rest_prior = 0
    for y in range(board.height):
        for x in range(board.width):
            move = point_at(board, x, y)
            if priors[index] > node.rest_prior and not tried[move] and depth >= avoid_until[move]:
                offer_move(node, move, priors[index])
            index += 1
    node.pass_prior = priors[index] if depth >= avoid_until[<int>PASS] else 0
    if node.pass_prior and not tried[<int>PASS]:
        offer_move(node, PASS, node.pass_prior)
