# Subtree value bias: where the network has misjudged a move in some local pattern, it has probably
# misjudged that move in the other lines that have the same pattern.
#
# The nodes with one pattern share a Bias. Each of them contributes its error, which is its
# children's mean utility less its own raw utility, with the weight
#
#     (the children's total weight) ^ subtreeValueBiasWeightExponent
#
# Each node's own utility is then corrected by subtreeValueBiasFactor times the weighted mean error.

from libc.math cimport powf
from libc.stdint cimport uint64_t

from katacy.core.hashing cimport Hash, fold
from katacy.game.board cimport Board, Point, column_of, is_stone, liberties, point_at, row_of
from katacy.game.position cimport Position
from katacy.search.graph.node cimport Bias, Node


cdef inline Hash pattern_key(const Position* position, Point move, Hash salt) noexcept nogil:
    """A hash of the move, the one before, any ko, and the stones and ataris within two lines."""
    cdef const Board* board = &position.board
    cdef int column = column_of(board, move), row = row_of(board, move), x, y
    cdef uint64_t stones = 0, ataris = 0
    cdef Point point
    for y in range(max(row - 2, 0), min(row + 3, board.height)):
        for x in range(max(column - 2, 0), min(column + 3, board.width)):
            point = point_at(board, x, y)
            stones = stones << 2 | board.colors[point]
            ataris = ataris << 1 | (is_stone(board.colors[point]) and liberties(board, point) == 1)
    cdef uint64_t moves = (move << 10 | position.recent[0]) << 10 | board.ko
    return fold(fold(salt, stones << 2 | position.player), ataris << 32 | moves)


cdef inline void set_bias_contribution(Node* node, float error, float weight) noexcept nogil:
    """Replace what a locked node has added to the sums of its bias."""
    cdef Bias* bias = node.bias
    bias.lock.lock()
    bias.error_sum += <double>error - node.bias_error
    bias.weight_sum += <double>weight - node.bias_weight
    bias.lock.unlock()
    node.bias_error = error
    node.bias_weight = weight


cdef inline void update_bias(
    Node* node, float error, float subtree_weight, float exponent
) noexcept nogil:
    """Record by how much a locked node's subtree now differs from its raw utility."""
    cdef float weight = powf(subtree_weight, exponent)
    set_bias_contribution(node, error * weight, weight)


cdef inline double mean_bias_error(Bias* bias) noexcept nogil:
    """The weighted mean error of the nodes with this pattern, or 0 while there is no evidence."""
    bias.lock.lock()
    cdef double error = bias.error_sum / bias.weight_sum if bias.weight_sum > 0.001 else 0
    bias.lock.unlock()
    return error
