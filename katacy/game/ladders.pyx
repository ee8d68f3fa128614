"""Ladder reading, with the conventions that KataGo's networks were trained on.

A chain is caught if a series of ataris captures it. The defender is assumed to win any ko, except
a double ko that gains it nothing. A chase that uses up its budget of moves counts as an escape, and
one that reaches the limit on depth counts as a capture.
"""

cimport cython
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset

from katacy.core.hashing cimport Hash
from katacy.game.board cimport (
    BLACK,
    EMPTY,
    MAX_AREA,
    NO_POINT,
    WHITE,
    Board,
    Color,
    Point,
    add_once,
    can_place,
    chain_size,
    clear_board,
    copy_board,
    ko_victim,
    liberties,
    neighbors,
    opponent,
    place_stone,
    set_stones,
)
from katacy.game.point_set cimport PointSet, add_point, list_points, union_of
from katacy.game.position cimport Snapshot

cdef enum:
    MOVE_BUDGET = 25000  # The most moves that one chase may play, over all its variations.
    MAX_CAPTURES = 32  # The most capturing moves that the defender tries at one turn.
    CACHE_SIZE = 32768  # 3 MB, of which only the entries in use are ever touched.
    # A board for each move of the longest chase, and spares. Few of them are ever touched.
    BOARDS = MAX_AREA * 3 // 2 + 4

cdef enum:  # A function that lists moves returns one of these if the result is already plain.
    CAPTURED = -1
    ESCAPED = -2


@cython.final
cdef class LadderReader:
    """Finds the ladders on a board by a depth-first search. Each thread needs its own."""

    def __cinit__(self):
        self.boards = <Board*>malloc(BOARDS * sizeof(Board))
        self.cache = <CachedLadders*>calloc(CACHE_SIZE, sizeof(CachedLadders))
        if self.boards == NULL or self.cache == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.boards)
        free(self.cache)

    cdef void read(self, const Board* board, Ladders* ladders) noexcept nogil:
        """Read every chain that has one or two liberties."""
        cdef PointSet all_stones = union_of(board.points[<int>BLACK], board.points[<int>WHITE])
        cdef Point stones[MAX_AREA]
        cdef Point stone
        cdef int index
        memset(ladders, 0, sizeof(Ladders))
        for index in range(list_points(all_stones, stones)):
            stone = stones[index]
            if board.links[stone].head == stone and board.links[stone].liberties <= 2:
                self.read_chain(board, stone, ladders)
        cdef uint64_t key = cache_key(board.hash, board.ko)
        self.cache[key % CACHE_SIZE] = CachedLadders(key, ladders.caught)

    cdef PointSet caught_earlier(self, const Board* board, const Snapshot* earlier) noexcept nogil:
        """The stones that were caught on an earlier state of `board`.

        In a search that state is an ancestor of the leaf, so it is usually in the cache.
        """
        cdef uint64_t key = cache_key(earlier.hash, earlier.ko)
        cdef Board* rebuilt = self.boards
        cdef Ladders ladders
        if self.cache[key % CACHE_SIZE].key == key:
            return self.cache[key % CACHE_SIZE].caught
        clear_board(rebuilt, board.width, board.height)
        set_stones(rebuilt, earlier.colors)
        rebuilt.ko = earlier.ko
        self.read(rebuilt, &ladders)
        return ladders.caught

    cdef void read_chain(self, const Board* board, Point head, Ladders* ladders) noexcept nogil:
        """Add one chain's result to `ladders`.

        A chain in atari moves first. A chain with two liberties is put in atari from either side.
        """
        cdef Board* line = &self.boards[1]
        cdef Point points[2]
        cdef bint caught = False
        cdef int side
        self.target = head
        self.defender = board.colors[head]
        cdef Color attacker = opponent(self.defender)
        if find_liberties(board, head, points) == 1:
            copy_board(line, board)
            caught = self.chase(line)
        else:
            for side in range(2):
                if escapes_after(board, points[side], points[1 - side]):
                    continue
                if not can_play(board, points[side], attacker):
                    continue
                copy_board(line, board)
                place_stone(line, points[side], attacker)
                if self.chase(line):
                    caught = True
                    add_point(&ladders.ataris[attacker], points[side])
        if caught:
            for _ in range(chain_size(board, head)):
                add_point(&ladders.caught, head)
                head = board.links[head].next

    cdef bint chase(self, Board* board) noexcept nogil:
        """Whether the target, which is in atari and moves first, is lost. It may retake any ko."""
        board.ko = NO_POINT
        self.moves_left = MOVE_BUDGET
        return self.is_caught(board, self.defender, 0) and self.moves_left > 0

    cdef bint is_caught(self, Board* board, Color player, int depth) noexcept nogil:
        """Whether the target is lost with `player` to move.

        This overwrites `board` and the boards above it on the stack.
        A player's last option is played in place, so a forced line needs no copy and no undo.
        """
        cdef Point moves[MAX_CAPTURES + 1]
        cdef int count, index
        cdef bint attacking
        while depth < board.width * board.height * 3 // 2 and self.moves_left > 0:
            attacking = player != self.defender
            if attacking:
                count = attacking_moves(board, self.target, moves)
            else:
                count = defending_moves(board, self.target, moves)
            if count < 0:
                return count == CAPTURED
            depth += 1
            for index in range(count - 1):
                if can_play(board, moves[index], player):
                    copy_board(board + 1, board)
                    place_stone(board + 1, moves[index], player)
                    self.moves_left -= 1
                    if self.is_caught(board + 1, opponent(player), depth) == attacking:
                        return attacking
            if not can_play(board, moves[count - 1], player):
                return not attacking
            place_stone(board, moves[count - 1], player)
            self.moves_left -= 1
            player = opponent(player)
        return True


cdef inline uint64_t cache_key(Hash hash, Point ko) noexcept nogil:
    return hash.low + ko


cdef inline bint can_play(const Board* board, Point point, Color color) noexcept nogil:
    return point != board.ko and can_place(board, point, color, False)


cdef inline bint escapes_after(const Board* board, Point atari, Point other) noexcept nogil:
    """Whether, after `atari`, extending to the `other` liberty gives three empty neighbours."""
    cdef int gap = abs(atari - other), room = neighbors(board, other, EMPTY)
    if gap == 1 or gap == board.stride:  # The atari itself fills one of those neighbours.
        room -= 1
    return room >= 3


cdef inline int find_liberties(const Board* board, Point stone, Point* points) noexcept nogil:
    """List the chain's liberties, and return their number."""
    cdef int side, beside, found = 0, count = liberties(board, stone)
    stone = board.links[board.links[stone].head].next  # The newest stones follow the head.
    while found < count:
        for side in range(4):
            beside = stone + board.steps[side]
            if board.colors[beside] == EMPTY:
                found = add_once(points, found, beside)
        stone = board.links[stone].next
    return count


cdef int find_captures(const Board* board, Point stone, Point* moves) noexcept nogil:
    """List the moves that capture a neighbour of the chain."""
    cdef Color attacker = opponent(board.colors[stone])
    cdef int side, beside, count = 0
    cdef Point liberty = NO_POINT
    for _ in range(chain_size(board, stone)):
        for side in range(4):
            beside = stone + board.steps[side]
            if board.colors[beside] == attacker and liberties(board, beside) == 1:
                find_liberties(board, beside, &liberty)
                count = add_once(moves, count, liberty)
                if count == MAX_CAPTURES:
                    return count
        stone = board.links[stone].next
    return count


cdef int defending_moves(const Board* board, Point target, Point* moves) noexcept nogil:
    """List the captures and the extension of a chain in atari, or return CAPTURED or ESCAPED."""
    cdef Color defender = board.colors[target]
    cdef Point liberty = NO_POINT
    cdef int side, beside
    cdef int captures = 0  # The attacker's stones beside the liberty that extending would take.
    cdef int shared = 0  # The most liberties that extending would gain by joining one chain.
    if board.ko != NO_POINT:  # The attacker has just taken a ko, which the defender would win.
        return ESCAPED
    find_liberties(board, target, &liberty)
    for side in range(4):
        beside = liberty + board.steps[side]
        if board.colors[beside] == defender:
            shared = max(shared, liberties(board, beside) - 1)
        elif board.colors[beside] == opponent(defender):
            captures += liberties(board, beside) == 1
    cdef int certain_liberties = captures + max(shared, neighbors(board, liberty, EMPTY))
    if certain_liberties >= 3:
        return ESCAPED
    cdef int count = find_captures(board, target, moves)
    if count == 0 and captures == 0 and shared == 0 and certain_liberties <= 1:
        return CAPTURED
    return add_once(moves, count, liberty)


cdef int attacking_moves(Board* board, Point target, Point* moves) noexcept nogil:
    """List the ataris worth trying, the likelier one first, or return CAPTURED or ESCAPED."""
    cdef Color defender = board.colors[target]
    if liberties(board, target) != 2:
        return CAPTURED if liberties(board, target) < 2 else ESCAPED
    find_liberties(board, target, moves)
    if dies_in_double_ko(board, target, moves[0], moves[1]):
        return CAPTURED
    if escapes_after(board, moves[0], moves[1]):
        if escapes_after(board, moves[1], moves[0]):
            return ESCAPED
        moves[0] = moves[1]
        return 1
    if escapes_after(board, moves[1], moves[0]):
        return 1
    if extension_score(board, moves[1], defender) > extension_score(board, moves[0], defender):
        moves[0], moves[1] = moves[1], moves[0]
    return 2


cdef inline int extension_score(const Board* board, Point liberty, Color defender) noexcept nogil:
    """About twice the liberties that extending to `liberty` would bring, for ordering moves."""
    cdef int side, beside, total = 2 * neighbors(board, liberty, EMPTY)
    for side in range(4):
        beside = liberty + board.steps[side]
        if board.colors[beside] == defender:
            total += max(0, 2 * liberties(board, beside) - 3)
    return total


cdef inline bint dies_in_double_ko(
    Board* board, Point target, Point first, Point second
) noexcept nogil:
    """Whether both liberties are kos, filling neither helps, and there is nothing to capture."""
    cdef Color defender = board.colors[target]
    cdef Point captures[MAX_CAPTURES]
    cdef int index
    if neighbors(board, first, EMPTY) or ko_victim(board, first, opponent(defender)) == NO_POINT:
        return False
    if ko_victim(board, second, opponent(defender)) == NO_POINT:
        return False
    for index in range(2):
        copy_board(board + 1, board)
        place_stone(board + 1, second if index else first, defender)
        if liberties(board + 1, target) > 2:
            return False
    return find_captures(board, target, captures) == 0
