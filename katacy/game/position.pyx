"""The rules in action: legality, ko bans, passes, phases, the score, and hashes of all that.

Whatever the rules must recall is an event, kept as a 64-bit key. There are three kinds: a situation
(the stones and the player to move) that arose, a pass from a situation, and a ko taken in cleanup.
Events are never deleted. Where the rules forget them, later keys are salted with a new era or
phase, so that the old ones no longer match.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from katacy.core.hashing cimport ZOBRIST, Hash, combine, fold, scramble
from katacy.game.areas cimport independent_area, whole_area
from katacy.game.board cimport (
    BLACK,
    EMPTY,
    MAX_AREA,
    MAX_POINTS,
    NO_POINT,
    PASS,
    WALL,
    WHITE,
    Board,
    Color,
    Point,
    can_place,
    chain_size,
    hash_after,
    index_of,
    is_stone,
    is_suicide,
    ko_victim,
    liberties,
    opponent,
    place_stone,
    point_at,
)
from katacy.game.point_set cimport (
    PointSet, adjacent_to, difference, intersection, list_points, union_of,
)


cdef void begin_history(Position* position, Color player) noexcept nogil:
    """Treat the board as set up, with `player` to move.

    `rules`, `board`, `phase` and `turn` must be set, and `past` must be empty.
    """
    cdef Board* board = &position.board
    cdef int point, age
    cdef int stones[4]
    stones[:] = [0, 0, 0, 0]
    for point in range(board.end):
        stones[board.colors[point]] += 1
    for age in range(RECENT_MOVES):
        position.recent[age] = NO_POINT
    board.ko = NO_POINT
    position.player = player
    position.status = PLAYING
    position.button_available = position.rules.button and position.phase == MAIN_PHASE
    position.white_has_played = stones[WHITE] > 0
    position.opening_stones = 0 if stones[WHITE] else stones[BLACK]
    position.white_score = position.white_bonus = 0
    if position.rules.territory_scoring:
        position.white_bonus = stones[BLACK] + board.lost[BLACK] - stones[WHITE] - board.lost[WHITE]
    position.era = position.event_count = 0
    position.has_pass_events = False
    begin_phase(position)
    record_event(position, situation_event(position, board.hash, player))


cdef void play_move(Position* position, Point move, bint prevent_cleanup) noexcept nogil:
    """Play for the player to move. The move may break a ko or suicide rule, but no other.

    With `prevent_cleanup`, the end of the main phase stops the game instead of starting cleanup.
    """
    cdef bint phase_ends = False
    cdef bint point_is_fresh = not position.marks[move] & EVER_PLAYED
    remember_move(position, move)
    if move == PASS:
        phase_ends = play_pass(position)
    else:
        play_point(position, move)
    position.player = opponent(position.player)
    if phase_ends:
        end_phase(position, prevent_cleanup)

    cdef uint64_t situation = situation_event(position, position.board.hash, position.player)
    if move != PASS and allows_cycles(position):
        # A stone that stays on a point never played before cannot repeat a situation.
        if not point_is_fresh or position.board.colors[move] == EMPTY:
            if occurrences(position, situation) >= 2:
                position.status = VOID
    record_event(position, situation)
    mark_bans(position)


cdef bint is_legal(const Position* position, Point move) noexcept nogil:
    """Whether the rules let the player to move play `move`, a point of the board or PASS."""
    if move == PASS or ko_passed_for(position, move, position.player) != NO_POINT:
        return True
    if position.marks[move] & BANNED:
        return False
    return can_place(&position.board, move, position.player, position.rules.suicide)


cdef void legal_moves(const Position* position, uint8_t* legal) noexcept nogil:
    """Fill `legal` with `is_legal` for each move, in the order of `index_of`."""
    cdef const Board* board = &position.board
    cdef const Color* row
    cdef Point doubtful[MAX_AREA]
    cdef Py_ssize_t x, y, index, width = board.width
    for y in range(board.height):
        row = &board.colors[point_at(board, 0, y)]
        for x in range(width):
            legal[y * width + x] = row[x] == EMPTY
    legal[index_of(board, PASS)] = True

    # Only a suicide, a ban or a ko block makes an exception to the rule that empty means legal.
    cdef PointSet exceptions = enclosed_empty_points(board)
    if position.ban_hash.low or position.block_hash.low:
        exceptions = union_of(exceptions, marked_points(position, BANNED | KO_BLOCKED))
    for index in range(list_points(exceptions, doubtful)):
        legal[index_of(board, doubtful[index])] = is_legal(position, doubtful[index])


cdef inline PointSet enclosed_empty_points(const Board* board) noexcept nogil:
    """The empty points with no empty neighbour. Only there can a move be suicide or take a ko."""
    cdef PointSet empty = board.points[<int>EMPTY]
    return difference(empty, adjacent_to(empty, board.stride))


cdef Point ko_passed_for(const Position* position, Point move, Color player) noexcept nogil:
    """The stone whose block a move on the point `move` would lift, or NO_POINT.

    In cleanup, a pass for a ko is written as the retaking move, or as a move on the blocked stone.
    """
    cdef const Board* board = &position.board
    cdef Point stone = move
    if position.block_hash.low == 0:
        return NO_POINT
    if board.colors[move] == EMPTY:
        stone = ko_victim(board, move, player)
    if not position.marks[stone] & KO_BLOCKED or board.colors[stone] != opponent(player):
        return NO_POINT
    return stone if chain_size(board, stone) == 1 and liberties(board, stone) == 1 else NO_POINT


cdef bint pass_ends_phase(const Position* position) noexcept nogil:
    """Whether a pass now would follow another, or repeat a pass from this same situation."""
    return position.passes > 0 or pass_repeats(position)


cdef bint pass_ends_game(const Position* position) noexcept nogil:
    return in_last_phase(position) and pass_ends_phase(position)


cdef bint friendly_pass_applies(const Position* position) noexcept nogil:
    """Whether a pass would be just the second in a row, with dead stones left to agreement."""
    if not position.rules.friendly_pass or position.rules.territory_scoring:
        return False
    return position.passes == 1 and not pass_repeats(position)


cdef int count_board(const Position* position, int area_flags, Color* area) noexcept nogil:
    """White's points on the board less Black's, after tax. `area` gets their owners, by Point.

    Territory scoring counts areas too: `white_bonus` takes back a point for each stone played.
    """
    cdef const Board* board = &position.board
    cdef bint territory = position.rules.territory_scoring
    cdef int flags = flags_in_force(&position.rules, area_flags)
    cdef bint suicide = flags & ASSUME_SUICIDE != 0
    cdef Color whole[MAX_POINTS]
    cdef Color stone
    cdef int point, white_extra_groups, margin = 0
    if not territory and position.rules.tax == NO_TAX:
        whole_area(board, suicide, area)
    else:
        whole_area(board, suicide, whole)
        white_extra_groups = independent_area(board, whole, area)
        if position.rules.tax == GROUP_TAX:
            margin = -2 * white_extra_groups
        # What is left is in seki. The rules differ on which of its stones and eyes count.
        for point in range(board.end):
            stone = board.colors[point]
            if area[point] != EMPTY or stone == WALL:
                continue
            if not territory:
                area[point] = stone if whole[point] == stone else EMPTY
            elif position.rules.tax == NO_TAX and whole[point] != stone:
                if not (flags & EXCLUDE_BESIDE_ATARI and beside_atari(board, point, whole[point])):
                    area[point] = whole[point]
            elif position.phase != SECOND_CLEANUP or position.marks[point] & CLEANUP_COLOR == stone:
                area[point] = stone
    for point in range(board.end):
        margin += (area[point] == WHITE) - (area[point] == BLACK)
    return margin


cdef inline bint beside_atari(const Board* board, Point point, Color owner) noexcept nogil:
    """Whether `point` touches a chain of `owner` that has one liberty."""
    cdef int side, beside
    if owner == EMPTY:
        return False
    for side in range(4):
        beside = point + board.steps[side]
        if board.colors[beside] == owner and liberties(board, beside) == 1:
            return True
    return False


cdef float final_score(const Position* position, Color* area) noexcept nogil:
    """White's margin if the game were counted now. A button left goes to the player to move."""
    cdef float margin = count_board(position, position.rules.area_flags, area)
    margin += white_komi(position)
    if position.button_available:
        margin += 0.5 * white_sign(position.player)
    return margin


cdef Hash state_hash(const Position* position) noexcept nogil:
    """A hash of the board, player, rules, komi, bans, and of what a pass would do."""
    cdef const RuleSet* rules = &position.rules
    cdef Hash hash = combine(position.board.hash, ZOBRIST.player[position.player])
    hash = combine(combine(hash, ZOBRIST.phase[position.phase]), position.ban_hash)
    hash = combine(combine(hash, position.block_hash), position.cleanup_hash)
    cdef uint64_t bits = rules.ko | rules.tax << 2 | rules.territory_scoring << 4
    bits |= rules.suicide << 5 | rules.friendly_pass << 6 | can_draw(position) << 7
    bits |= position.button_available << 8 | position.status << 9
    bits |= pass_repeats(position) << 11 | min(position.passes, 2) << 12
    return fold(hash, bits | <uint64_t><int64_t>(2 * white_komi(position)) << 16)


cdef Hash graph_hash(const Position* position, Hash previous, int cycle_bound) noexcept nogil:
    """The key under which a search may merge transpositions, given the key one move before.

    After a move that a cycle of up to `cycle_bound` moves could undo, the path stays in the key.
    """
    cdef Hash state = state_hash(position)
    cdef Point move = position.recent[0]
    if move == NO_POINT or (move != PASS and is_hard_to_undo(&position.board, move, cycle_bound)):
        return state
    return fold(fold(previous, state.low), state.high)


cdef bint is_hard_to_undo(const Board* board, Point move, int bound) noexcept nogil:
    """Whether the move's chain and the empty regions beside it exceed `bound` points.

    To repeat an earlier position, all of those points would have to be played.
    """
    cdef Point queue[MAX_AREA]
    cdef uint8_t seen[MAX_POINTS]
    cdef Color color = board.colors[move]
    cdef int side, point, beside, done = 0, size = 1
    if color != EMPTY and chain_size(board, move) + liberties(board, move) > bound:
        return True
    memset(seen, False, board.end)
    queue[0] = move
    seen[move] = True
    while done < size <= bound:
        point = queue[done]
        done += 1
        for side in range(4):
            beside = point + board.steps[side]
            if not seen[beside] and board.colors[beside] in (EMPTY, board.colors[point]):
                seen[beside] = True
                queue[size] = beside
                size += 1
    return size > bound


cdef inline int white_sign(Color player) noexcept nogil:
    return 1 if player == WHITE else -1


cdef void remember_move(Position* position, Point move) noexcept nogil:
    """Keep the board before the move, and reopen a game that had ended."""
    cdef Snapshot* snapshot = &position.earlier[position.turn & 1]
    cdef int age
    snapshot.hash = position.board.hash
    snapshot.ko = position.board.ko
    memcpy(snapshot.colors, position.board.colors, position.board.end)
    for age in reversed(range(1, RECENT_MOVES)):
        position.recent[age] = position.recent[age - 1]
    position.recent[0] = move
    if position.status != PLAYING:
        position.status = PLAYING
        position.history = min(position.history, 1)
    position.history += 1
    position.turn += 1


cdef bint play_pass(Position* position) noexcept nogil:
    """Take the button, or pass. Returns whether that ends the phase."""
    position.board.ko = NO_POINT
    if position.button_available:
        position.button_available = False
        position.white_bonus += 0.5 * white_sign(position.player)
        position.era += 1
        return False
    cdef bint phase_ends = pass_ends_phase(position)
    position.passes += 1
    if allows_cycles(position):
        record_event(position, pass_event(position))
        position.has_pass_events = True
        position.era += 1
    return phase_ends


cdef void play_point(Position* position, Point point) noexcept nogil:
    """Place a stone, or pass for a ko."""
    cdef Color player = position.player
    cdef Point blocked = ko_passed_for(position, point, player)
    position.passes = 0
    if player == WHITE:
        position.white_has_played = True
    elif not position.white_has_played and position.rules.opening_moves_are_handicap:
        position.opening_stones += 1
    if blocked != NO_POINT:
        toggle_block(position, blocked)
        return
    if position.phase == MAIN_PHASE:
        place_stone(&position.board, point, player)
    else:
        place_cleanup_stone(position, point)
    position.marks[point] |= EVER_PLAYED
    if position.rules.territory_scoring and position.phase != SECOND_CLEANUP:
        position.white_bonus -= white_sign(player)


cdef void place_cleanup_stone(Position* position, Point point) noexcept nogil:
    """Place a stone during cleanup, where a stone that takes a ko is blocked instead of a ban."""
    cdef Board* board = &position.board
    cdef uint64_t capture = ko_capture_event(position, point)
    cdef int other
    place_stone(board, point, position.player)
    if board.ko != NO_POINT:
        board.ko = NO_POINT
        record_event(position, capture)
        toggle_block(position, point)
    for other in range(board.end):
        if position.marks[other] & KO_BLOCKED and board.colors[other] == EMPTY:
            toggle_block(position, other)


cdef inline void toggle_block(Position* position, Point stone) noexcept nogil:
    position.marks[stone] ^= KO_BLOCKED
    position.block_hash = combine(position.block_hash, ZOBRIST.ko_block[stone])


cdef void end_phase(Position* position, bint prevent_cleanup) noexcept nogil:
    """Score the game, or go on to the next phase of cleanup."""
    cdef Color area[MAX_POINTS]
    if in_last_phase(position):
        position.status = SCORED
        position.white_score = final_score(position, area)
    elif prevent_cleanup:
        position.status = STOPPED
        position.history = 1
    else:
        position.phase += 1
        begin_phase(position)


cdef void begin_phase(Position* position) noexcept nogil:
    """Forget the passes, bans and repetitions of the phase before."""
    cdef int point
    cdef Color color
    position.era += 1
    position.history = position.passes = 0
    position.ban_hash = position.block_hash = position.cleanup_hash = Hash(0, 0)
    for point in range(position.board.end):
        color = position.board.colors[point]
        position.marks[point] = EVER_PLAYED if is_stone(color) else 0
        if is_stone(color) and position.phase == SECOND_CLEANUP:
            position.marks[point] |= color
            position.cleanup_hash = combine(
                position.cleanup_hash, ZOBRIST.cleanup_stone[point][color]
            )


cdef void mark_bans(Position* position) noexcept nogil:
    """Mark as BANNED the points that a ko rule forbids to the player to move, and no others."""
    cdef const Board* board = &position.board
    cdef Point points[MAX_AREA]
    cdef PointSet candidates
    cdef Point point
    cdef int index
    if position.ban_hash.low:
        position.ban_hash = Hash(0, 0)
        for index in range(list_points(marked_points(position, BANNED), points)):
            position.marks[points[index]] &= ~BANNED
    if board.ko != NO_POINT:
        ban(position, board.ko)
    if position.phase != MAIN_PHASE:
        # In cleanup, a player may take a given ko from a given position only once.
        for index in range(list_points(enclosed_empty_points(board), points)):
            point = points[index]
            if ko_victim(board, point, position.player) != NO_POINT:
                if occurrences(position, ko_capture_event(position, point)):
                    ban(position, point)
    elif position.rules.ko != SIMPLE_KO:
        # A move can repeat a position only on a point that has held a stone, or by suicide.
        candidates = intersection(marked_points(position, EVER_PLAYED), board.points[<int>EMPTY])
        if position.rules.suicide:
            candidates = union_of(candidates, enclosed_empty_points(board))
        for index in range(list_points(candidates, points)):
            point = points[index]
            if point != board.ko and breaks_superko(position, point):
                ban(position, point)


cdef inline void ban(Position* position, Point point) noexcept nogil:
    position.marks[point] |= BANNED
    position.ban_hash = combine(position.ban_hash, ZOBRIST.ko[point])


cdef inline bint breaks_superko(const Position* position, Point point) noexcept nogil:
    """Whether an otherwise legal move on the empty `point` would break superko."""
    cdef const Board* board = &position.board
    cdef Color player = position.player
    # A stone that stays on a point never played before makes a new position.
    if not position.marks[point] & EVER_PLAYED:
        if not position.rules.suicide or not is_suicide(board, point, player):
            return False
    if not can_place(board, point, player, position.rules.suicide):
        return False
    cdef Hash hash = hash_after(board, point, player)
    return occurrences(position, situation_event(position, hash, opponent(player))) > 0


cdef inline bint allows_cycles(const Position* position) noexcept nogil:
    """Without superko, a cycle voids the game, or ends the phase if it includes a pass."""
    return position.phase != MAIN_PHASE or position.rules.ko == SIMPLE_KO


cdef inline bint pass_repeats(const Position* position) noexcept nogil:
    """Whether the player has passed from this situation before, where that ends the phase."""
    if not position.has_pass_events or not allows_cycles(position):
        return False
    return occurrences(position, pass_event(position)) > 0


cdef inline uint64_t situation_event(
    const Position* position, Hash stones, Color player
) noexcept nogil:
    """The key of a situation. Positional superko ignores who is to move."""
    if position.phase == MAIN_PHASE and position.rules.ko == POSITIONAL_KO:
        player = EMPTY
    return stones.low ^ position.block_hash.low ^ scramble(<uint64_t>position.era << 2 | player)


cdef inline uint64_t pass_event(const Position* position) noexcept nogil:
    cdef uint64_t salt = ZOBRIST.phase[position.phase].low ^ ZOBRIST.player[position.player].low
    return position.board.hash.low ^ position.block_hash.low ^ salt


cdef inline uint64_t ko_capture_event(const Position* position, Point point) noexcept nogil:
    cdef uint64_t salt = ZOBRIST.phase[position.phase].low ^ ZOBRIST.player[position.player].low
    return position.board.hash.low ^ ZOBRIST.ko[point].low ^ salt


cdef inline void record_event(Position* position, uint64_t event) noexcept nogil:
    if position.event_count < MAX_EVENTS:
        position.events[position.event_count] = event
        position.event_count += 1


cdef int occurrences(const Position* position, uint64_t event) noexcept nogil:
    """How often `event` has happened, or any number from 2 up if it has happened twice or more.

    No rule needs more than that, so at most two occurrences are counted in `past`.
    """
    cdef const uint64_t* past = position.past.const_data()
    cdef size_t at, first = events_below(position.past, event)
    cdef int index, count = 0
    for at in range(first, min(first + 2, position.past.size())):
        count += past[at] == event
    for index in range(position.event_count):
        count += position.events[index] == event
    return count
