# Against an opponent who mirrors us, the search expects the mirroring to go on, and so finds the
# lines in which it fails. This applies only where every reply since the root was a mirror move.

from libc.math cimport sqrt
from libc.stdint cimport uint16_t

from katacy.game.board cimport (
    EMPTY, NO_POINT, PASS, Board, Point, column_of, index_of, opponent, point_at, row_of,
    touches_chain,
)
from katacy.game.position cimport Position
from katacy.neuralnet.outputs cimport pack_prior, unpack_prior


cdef inline Point mirror_of_last(const Position* position) noexcept nogil:
    """The point opposite the last move through the centre, or NO_POINT if there is none."""
    cdef const Board* board = &position.board
    cdef Point move = position.recent[0]
    if move == PASS or move == NO_POINT:
        return NO_POINT
    return point_at(
        board, board.width - 1 - column_of(board, move), board.height - 1 - row_of(board, move)
    )


cdef inline void raise_prior(uint16_t* prior, double share) noexcept nogil:
    """Move a legal move's packed prior this share of the way to 1."""
    if prior[0]:
        prior[0] = pack_prior(share + (1 - share) * unpack_prior(prior[0]))


cdef inline void expect_mirroring(
    const Position* position, int depth, uint16_t* priors
) noexcept nogil:
    """Adjust a node's packed priors for mirror Go, less so the deeper the node is.

    On the opponent's turn, this raises the mirror move. On ours it raises the centre, which cannot
    be mirrored, or the liberties of the opponent's chain there.
    """
    cdef const Board* board = &position.board
    cdef Point center = point_at(board, board.width // 2, board.height // 2), point
    cdef double fading = 1 / (1 + sqrt(depth))
    if depth % 2:
        point = mirror_of_last(position)
        if point != NO_POINT:
            raise_prior(&priors[index_of(board, point)], fading)
    elif board.colors[center] == EMPTY:
        raise_prior(&priors[index_of(board, center)], 0.3 * fading)
    elif board.colors[center] == opponent(position.player):
        for point in range(board.stride, board.end - board.stride):
            if board.colors[point] == EMPTY:
                if touches_chain(board, point, board.links[center].head):
                    raise_prior(&priors[index_of(board, point)], 0.1 * fading)
