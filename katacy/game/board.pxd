# The board is one array of points, row by row, with a wall around it so that no code needs to check
# for an edge. A chain is a set of connected stones of one colour. board.pyx has the moves.

from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memcpy

from katacy.core.hashing cimport Hash
from katacy.game.point_set cimport PointSet

ctypedef uint8_t Color
ctypedef int16_t Point  # An index into a board with a wall around it, or PASS or NO_POINT.

cdef enum:
    EMPTY, BLACK, WHITE, WALL

cdef enum:
    NO_POINT = 0
    PASS = 1
    MAX_SIDE = 25
    MAX_AREA = 625
    MAX_MOVES = 626  # Every point, and the pass.
    MAX_POINTS = 703  # The length of an array indexed by Point.


cdef struct Link:  # A stone's place in its chain. It means nothing on an empty point or the wall.
    Point head  # The stone that represents the chain.
    Point next  # The stones of a chain form a circular list.
    int16_t stones  # The size of the chain. Only the head's value is kept up to date.
    int16_t liberties  # The chain's number of liberties, also kept only at the head.


cdef struct Board:
    Hash hash  # The Zobrist hash of the board's size and stones.
    int width
    int height
    int stride  # The distance between rows: `width + 1`, since rows share one wall point.
    int end  # Arrays indexed by Point are in use below this index.
    int steps[4]  # The offsets from a point to its four neighbours.
    int lost[3]  # By colour, how many stones have been taken off the board.
    Point ko  # The point on which the simple ko rule bans the next move, or NO_POINT.
    PointSet points[3]  # The empty points, and the stones of each colour, as bitboards.
    Color colors[MAX_POINTS]
    Link links[MAX_POINTS]


cdef void clear_board(Board* board, int width, int height) noexcept nogil
cdef void set_stones(Board* board, const Color* colors) noexcept nogil
cdef void place_stone(Board* board, Point point, Color color) noexcept nogil
cdef Hash hash_after(const Board* board, Point point, Color color) noexcept nogil
cdef Point ko_victim(const Board* board, Point point, Color color) noexcept nogil


cdef inline void copy_board(Board* target, const Board* source) noexcept nogil:
    """Copy only the parts of the arrays that a board of this size uses."""
    memcpy(target, source, <const char*>&source.colors[source.end] - <const char*>source)
    memcpy(target.links, source.links, source.end * sizeof(Link))


cdef inline Color opponent(Color color) noexcept nogil:
    return color ^ 3


cdef inline bint is_stone(Color color) noexcept nogil:
    return color == BLACK or color == WHITE


cdef inline Point point_at(const Board* board, int x, int y) noexcept nogil:
    """Columns count from the left and rows from the top, both from 0."""
    return (y + 1) * board.stride + x + 1


cdef inline int column_of(const Board* board, Point point) noexcept nogil:
    return point % board.stride - 1


cdef inline int row_of(const Board* board, Point point) noexcept nogil:
    return point // board.stride - 1


cdef inline int index_of(const Board* board, Point move) noexcept nogil:
    """A move's place in a policy: row by row from the top left, then the pass."""
    if move == PASS:
        return board.width * board.height
    return row_of(board, move) * board.width + column_of(board, move)


cdef inline Point move_at(const Board* board, int index) noexcept nogil:
    """The inverse of `index_of`."""
    if index == board.width * board.height:
        return PASS
    return point_at(board, index % board.width, index // board.width)


cdef inline int liberties(const Board* board, Point stone) noexcept nogil:
    """The number of liberties of the chain that holds `stone`."""
    return board.links[board.links[stone].head].liberties


cdef inline int chain_size(const Board* board, Point stone) noexcept nogil:
    return board.links[board.links[stone].head].stones


cdef inline int neighbors(const Board* board, Point point, Color color) noexcept nogil:
    """Count the points of `color` beside `point`."""
    return (
        (board.colors[point - board.stride] == color) + (board.colors[point - 1] == color)
        + (board.colors[point + 1] == color) + (board.colors[point + board.stride] == color)
    )


cdef inline int add_once(Point* points, int count, Point point) noexcept nogil:
    """Append `point` unless it is among the first `count`. Returns the new count."""
    cdef int index
    for index in range(count):
        if points[index] == point:
            return count
    points[count] = point
    return count + 1


cdef inline bint is_in_chain(const Board* board, int point, Point head) noexcept nogil:
    # Using & and | here and below, not `and` and `or`, avoids branches that cannot be predicted.
    return (board.colors[point] == board.colors[head]) & (board.links[point].head == head)


cdef inline bint touches_chain(const Board* board, Point point, Point head) noexcept nogil:
    """Whether `point` is beside a stone of the chain whose head is `head`."""
    return (
        is_in_chain(board, point - board.stride, head) | is_in_chain(board, point - 1, head)
        | is_in_chain(board, point + 1, head) | is_in_chain(board, point + board.stride, head)
    )


cdef inline int chains_beside(
    const Board* board, Point point, Color color, Point* heads
) noexcept nogil:
    """List the heads of the up to four chains of `color` beside `point`, each once."""
    cdef int side, beside, count = 0
    for side in range(4):
        beside = point + board.steps[side]
        if board.colors[beside] == color:
            count = add_once(heads, count, board.links[beside].head)
    return count


cdef inline bint is_suicide(const Board* board, Point point, Color color) noexcept nogil:
    """Whether a stone on the empty `point` would capture nothing and have no liberty."""
    cdef int side, beside
    if neighbors(board, point, EMPTY):
        return False
    for side in range(4):
        beside = point + board.steps[side]
        if board.colors[beside] == WALL:
            continue
        if board.colors[beside] == color:
            if liberties(board, beside) != 1:  # The stone joins a chain with another liberty.
                return False
        elif liberties(board, beside) == 1:  # The stone captures.
            return False
    return True


cdef inline bint can_place(
    const Board* board, Point point, Color color, bint suicide_allowed
) noexcept nogil:
    """Whether a stone may go on `point`, ko aside. A lone stone's suicide is never allowed."""
    if board.colors[point] != EMPTY:
        return False
    if not is_suicide(board, point, color):
        return True
    return suicide_allowed and neighbors(board, point, color) > 0
