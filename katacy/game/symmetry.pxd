# The eight rotations and reflections of the board.

from katacy.game.board cimport PASS, Board, Point, column_of, point_at, row_of
from katacy.game.position cimport CLEANUP_COLOR, KO_BLOCKED, Position

cdef enum:  # A symmetry is a sum of these bits, numbered as in KataGo. The flips come first.
    FLIP_ROWS = 1
    FLIP_COLUMNS = 2
    TRANSPOSE = 4
    SYMMETRIES = 8


cdef struct Layout:  # Column x of row y goes to `origin + x * column_step + y * row_step`.
    int origin
    int column_step
    int row_step


cdef inline Layout symmetric_layout(int width, int height, int symmetry) noexcept nogil:
    """Where points go, row by row, under `symmetry`. Only a square board is transposed."""
    cdef Layout layout = Layout(0, 1, width)
    if symmetry & TRANSPOSE and width == height:
        layout = Layout(0, height, 1)
    if symmetry & FLIP_COLUMNS:
        layout.origin += (width - 1) * layout.column_step
        layout.column_step = -layout.column_step
    if symmetry & FLIP_ROWS:
        layout.origin += (height - 1) * layout.row_step
        layout.row_step = -layout.row_step
    return layout


cdef inline int layout_index(Layout layout, int x, int y) noexcept nogil:
    return layout.origin + x * layout.column_step + y * layout.row_step


cdef inline Point symmetric_move(const Board* board, Point move, int symmetry) noexcept nogil:
    """The image of `move` under `symmetry`."""
    if move == PASS:
        return PASS
    cdef Layout layout = symmetric_layout(board.width, board.height, symmetry)
    cdef int index = layout_index(layout, column_of(board, move), row_of(board, move))
    return point_at(board, index % board.width, index // board.width)


cdef inline bint is_symmetric(const Position* position, int symmetry) noexcept nogil:
    """Whether `symmetry` leaves the position as it is. With a ko ban, only the identity does."""
    cdef const Board* board = &position.board
    cdef int x, y
    cdef Point point, image
    if symmetry == 0:
        return True
    if position.ban_hash.low or (symmetry & TRANSPOSE and board.width != board.height):
        return False
    for y in range(board.height):
        for x in range(board.width):
            point = point_at(board, x, y)
            image = symmetric_move(board, point, symmetry)
            if board.colors[point] != board.colors[image]:
                return False
            if (position.marks[point] ^ position.marks[image]) & (CLEANUP_COLOR | KO_BLOCKED):
                return False
    return True
