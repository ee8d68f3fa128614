"""Stones, chains and their liberties. The board knows of no rule but capture and the simple ko."""

from libc.stdio cimport fputs, stderr
from libc.stdlib cimport abort
from libc.string cimport memset

from katacy.core.hashing cimport ZOBRIST, Hash, combine
from katacy.game.point_set cimport add_point, has_point, no_points, remove_point


cdef extern from *:
    """
    #ifndef VERIFY_BOARD
    #define VERIFY_BOARD 0
    #endif
    """
    const bint VERIFY_BOARD


cdef void clear_board(Board* board, int width, int height) noexcept nogil:
    """Make `board` an empty board of this size."""
    cdef int x, y
    board.width = width
    board.height = height
    board.stride = width + 1
    board.end = (height + 2) * board.stride + 1
    board.steps[:] = [-board.stride, -1, 1, board.stride]
    board.lost[:] = [0, 0, 0]
    board.ko = NO_POINT
    board.hash = combine(ZOBRIST.width[width], ZOBRIST.height[height])
    memset(board.colors, WALL, board.end)
    memset(board.links, 0, board.end * sizeof(Link))
    board.points[:] = [no_points(), no_points(), no_points()]
    for y in range(height):
        for x in range(width):
            board.colors[point_at(board, x, y)] = EMPTY
            add_point(&board.points[<int>EMPTY], point_at(board, x, y))


cdef void set_stones(Board* board, const Color* colors) noexcept nogil:
    """Fill an empty board from an array indexed by Point. Nothing is captured."""
    cdef int point
    for point in range(board.end):
        if is_stone(colors[point]):
            add_stone(board, point, colors[point])


cdef void place_stone(Board* board, Point point, Color color) noexcept nogil:
    """Play on an empty point, and set `board.ko`. This does not check that the move is legal.

    Opposing chains with no liberty are captured. If the stone's own chain then has none, it is
    removed as a suicide.
    """
    cdef int side, beside, taken = 0
    cdef Point last_taken = NO_POINT
    add_stone(board, point, color)
    for side in range(4):
        beside = point + board.steps[side]
        if board.colors[beside] == opponent(color) and liberties(board, beside) == 0:
            taken += remove_chain(board, beside)
            last_taken = beside
    board.ko = NO_POINT
    if liberties(board, point) == 0:
        remove_chain(board, point)
    elif taken == 1 and chain_size(board, point) == 1 and liberties(board, point) == 1:
        board.ko = last_taken
    if VERIFY_BOARD and not is_consistent(board):
        fputs("The board's chains or hash are wrong after a move\n", stderr)
        abort()


cdef Hash hash_after(const Board* board, Point point, Color color) noexcept nogil:
    """The hash that `place_stone` would leave."""
    cdef Point heads[4]
    cdef Hash hash = board.hash
    cdef Color loser = color  # The colour whose chains in atari beside the point are removed.
    cdef int index
    if not is_suicide(board, point, color):
        hash = combine(hash, ZOBRIST.stone[point][color])
        loser = opponent(color)
    for index in range(chains_beside(board, point, loser, heads)):
        if board.links[heads[index]].liberties == 1:
            hash = combine(hash, chain_hash(board, heads[index]))
    return hash


cdef Point ko_victim(const Board* board, Point point, Color color) noexcept nogil:
    """The stone that playing on `point` would take in a ko, or NO_POINT if it starts no ko."""
    cdef Point victim = NO_POINT
    cdef int side, beside
    if board.colors[point] != EMPTY:
        return NO_POINT
    if neighbors(board, point, EMPTY) or neighbors(board, point, color):
        return NO_POINT
    for side in range(4):
        beside = point + board.steps[side]
        if board.colors[beside] != WALL and liberties(board, beside) == 1:
            if victim != NO_POINT or chain_size(board, beside) > 1:
                return NO_POINT
            victim = beside
    return victim


cdef inline void set_color(Board* board, Point point, Color before, Color after) noexcept nogil:
    board.colors[point] = after
    remove_point(&board.points[before], point)
    add_point(&board.points[after], point)


cdef inline void add_stone(Board* board, Point point, Color color) noexcept nogil:
    """Put a stone on an empty point and join it to its neighbours, without capturing."""
    cdef int side, beside
    adjust_liberties_beside(board, point, -1)
    set_color(board, point, EMPTY, color)
    board.links[point] = Link(point, point, 1, neighbors(board, point, EMPTY))
    board.hash = combine(board.hash, ZOBRIST.stone[point][color])
    for side in range(4):
        beside = point + board.steps[side]
        if board.colors[beside] == color and board.links[beside].head != board.links[point].head:
            join_chains(board, board.links[beside].head, board.links[point].head)


cdef inline void adjust_liberties_beside(Board* board, Point point, int change) noexcept nogil:
    """Add `change` to the liberties of each chain beside `point`, once for each chain.

    The colours around a point are unpredictable, so this has no branch: a side with no chain, or
    with one already seen, adjusts the unused link of NO_POINT instead.
    """
    cdef int up = head_or_none(board, point - board.stride), left = head_or_none(board, point - 1)
    cdef int right = head_or_none(board, point + 1)
    cdef int down = head_or_none(board, point + board.stride)
    board.links[up].liberties += change
    board.links[point_if(left, left != up)].liberties += change
    board.links[point_if(right, (right != up) & (right != left))].liberties += change
    board.links[point_if(down, (down != up) & (down != left) & (down != right))].liberties += change


cdef inline int head_or_none(const Board* board, int point) noexcept nogil:
    return point_if(board.links[point].head, is_stone(board.colors[point]))


cdef inline int point_if(int point, bint condition) noexcept nogil:
    """`point` or NO_POINT, which is 0. A compiler would turn a conditional into a branch."""
    return point & -<int>condition


cdef inline void join_chains(Board* board, Point head, Point other) noexcept nogil:
    """Move the stones of the smaller chain to the larger, counting the liberties that are new."""
    cdef Link* links = board.links
    cdef int side, beside
    if links[head].stones < links[other].stones:
        head, other = other, head
    cdef Point stone = other
    for _ in range(links[other].stones):
        for side in range(4):
            beside = stone + board.steps[side]
            if board.colors[beside] == EMPTY:
                links[head].liberties += not touches_chain(board, beside, head)
        links[stone].head = head
        stone = links[stone].next
    links[head].stones += links[other].stones
    # Swapping the successors of one stone in each ring splices the two rings into one.
    links[head].next, links[other].next = links[other].next, links[head].next


cdef int remove_chain(Board* board, Point stone) noexcept nogil:
    """Take the chain off the board, and return its size."""
    cdef Color color = board.colors[stone]
    cdef int size = chain_size(board, stone)
    for _ in range(size):
        set_color(board, stone, color, EMPTY)
        board.hash = combine(board.hash, ZOBRIST.stone[stone][color])
        adjust_liberties_beside(board, stone, 1)
        stone = board.links[stone].next
    board.lost[color] += size
    return size


cdef Hash chain_hash(const Board* board, Point stone) noexcept nogil:
    cdef Hash hash = Hash(0, 0)
    for _ in range(chain_size(board, stone)):
        hash = combine(hash, ZOBRIST.stone[stone][board.colors[stone]])
        stone = board.links[stone].next
    return hash


cdef bint is_consistent(const Board* board) noexcept nogil:
    """Whether the hash, the bitboards and each chain's size and liberties agree with a recount."""
    cdef int sizes[MAX_POINTS]
    cdef int liberty_counts[MAX_POINTS]
    cdef Point heads[4]
    cdef Hash hash = combine(ZOBRIST.width[board.width], ZOBRIST.height[board.height])
    cdef int point, index, beside
    cdef Color color
    memset(sizes, 0, sizeof(sizes))
    memset(liberty_counts, 0, sizeof(liberty_counts))
    for point in range(board.end):
        for color in range(WALL):
            if has_point(&board.points[color], point) != (board.colors[point] == color):
                return False
        if board.colors[point] == EMPTY:
            for color in range(BLACK, WALL):
                for index in range(chains_beside(board, point, color, heads)):
                    liberty_counts[heads[index]] += 1
        elif is_stone(board.colors[point]):
            hash = combine(hash, ZOBRIST.stone[point][board.colors[point]])
            sizes[board.links[point].head] += 1
            for index in range(4):
                beside = point + board.steps[index]
                if board.colors[beside] == board.colors[point]:
                    if board.links[beside].head != board.links[point].head:
                        return False
    for point in range(board.end):
        if sizes[point] and sizes[point] != board.links[point].stones:
            return False
        if sizes[point] and liberty_counts[point] != board.links[point].liberties:
            return False
    return hash.low == board.hash.low and hash.high == board.hash.high
