from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from katacy.core.hashing cimport Hash
from katacy.game.board cimport MAX_POINTS, Board, Color, Point, copy_board
from katacy.game.point_set cimport PointSet, points_with_bits

cdef enum:  # This and the next two follow the order of the enumerations in rules.py.
    SIMPLE_KO, POSITIONAL_KO, SITUATIONAL_KO

cdef enum:
    NO_TAX, SEKI_TAX, GROUP_TAX

cdef enum:
    NO_BONUS, BONUS_N, BONUS_N_MINUS_ONE

cdef enum:  # The bits of `AreaFlags` in area_flags.py.
    ASSUME_SUICIDE = 1
    EXCLUDE_BESIDE_ATARI = 2

cdef enum:  # Territory scoring adds two cleanup phases, which KataGo's source calls the encore.
    MAIN_PHASE, FIRST_CLEANUP, SECOND_CLEANUP

cdef enum:  # The values of `Position.status`. Another move can be played after any of them.
    PLAYING
    STOPPED  # The main phase has ended, but cleanup was prevented.
    SCORED  # The game has ended with a score.
    VOID  # A cycle has ended the game with no result.

cdef enum:  # The bits of `Position.marks`.
    CLEANUP_COLOR = 3  # These two bits hold the point's colour from when SECOND_CLEANUP began.
    BANNED = 4  # A ko or superko rule forbids this point to the player to move.
    KO_BLOCKED = 8  # In cleanup: this stone took a ko, and retaking it needs a pass for that ko.
    EVER_PLAYED = 16  # The point has held a stone during this phase.

cdef enum:
    RECENT_MOVES = 5
    # A move records at most two events, so a playout sees repetitions for 1,000 moves or more.
    MAX_EVENTS = 2000

# The keys of a game's events (see position.pyx), sorted and with repeats. A flat array copies
# quickly even in a long game.
ctypedef vector[uint64_t] Events


cdef struct RuleSet:  # The fields of `Rules` in rules.py, and two options of a Game.
    float komi
    uint8_t ko
    uint8_t tax
    uint8_t handicap_bonus
    uint8_t territory_scoring
    uint8_t suicide
    uint8_t button
    uint8_t friendly_pass
    uint8_t area_flags  # The flags that the game is scored with. A network may be shown others.
    uint8_t opening_moves_are_handicap  # Black's moves before White's first stone are handicap.


cdef struct Snapshot:  # Enough of an earlier board to rebuild it.
    Hash hash
    Point ko
    Color colors[MAX_POINTS]


cdef struct Position:  # A board with all that the rules and the network need of its past.
    RuleSet rules
    Color player  # The player to move.
    uint8_t phase
    uint8_t status
    bint button_available
    bint white_has_played
    bint has_pass_events  # Whether any pass is among the events, here or in `past`.
    int turn  # The number of moves since the game began.
    int history  # How many of the last moves belong to this phase and alternate.
    int passes  # The consecutive passes that count towards the end of the phase.
    int opening_stones  # The number of Black's stones before White's first one.
    int era  # Situations repeat only within one era. A new phase and some passes begin a new one.
    float white_bonus  # Points from the button, and for stones played under territory scoring.
    float white_score  # White's final margin, when `status` is SCORED.
    Point recent[RECENT_MOVES]  # The latest moves, newest first; NO_POINT before the first move.
    Hash ban_hash  # The hash of the points marked BANNED. It is zero if there are none.
    Hash block_hash  # The hash of the points marked KO_BLOCKED. It is zero if there are none.
    Hash cleanup_hash  # The hash of every point's CLEANUP_COLOR.
    const Events* past  # Older events. The Game that owns them must outlive this, unchanged.
    int event_count  # The number of entries in `events`.
    uint8_t marks[MAX_POINTS]
    Board board
    Snapshot earlier[2]  # The two boards before this one. Read them through `earlier_board`.
    uint64_t events[MAX_EVENTS]  # The newer situations, passes and ko captures, unsorted.


cdef void begin_history(Position* position, Color player) noexcept nogil
cdef void play_move(Position* position, Point move, bint prevent_cleanup) noexcept nogil
cdef bint is_legal(const Position* position, Point move) noexcept nogil
cdef void legal_moves(const Position* position, uint8_t* legal) noexcept nogil
cdef Point ko_passed_for(const Position* position, Point move, Color player) noexcept nogil
cdef bint pass_ends_phase(const Position* position) noexcept nogil
cdef bint pass_ends_game(const Position* position) noexcept nogil
cdef bint friendly_pass_applies(const Position* position) noexcept nogil
cdef int count_board(const Position* position, int area_flags, Color* area) noexcept nogil
cdef float final_score(const Position* position, Color* area) noexcept nogil
cdef Hash state_hash(const Position* position) noexcept nogil
cdef Hash graph_hash(const Position* position, Hash previous, int cycle_bound) noexcept nogil


cdef inline int flags_in_force(const RuleSet* rules, int area_flags) noexcept nogil:
    """The area flags as they act under `rules`. Equal results give equal areas on every board."""
    if rules.suicide:
        area_flags |= ASSUME_SUICIDE
    if not rules.territory_scoring or rules.tax != NO_TAX:
        area_flags &= ~EXCLUDE_BESIDE_ATARI
    return area_flags


cdef inline size_t events_below(const Events* events, uint64_t event) noexcept nogil:
    """The index at which `event` is, or would be inserted.

    Comparisons of hashes cannot be predicted, so this bisects by arithmetic and not by branches.
    """
    cdef const uint64_t* first = events.const_data()
    cdef size_t below = 0, half, left = events.size()
    while left > 1:
        half = left // 2
        below += half * (first[below + half - 1] < event)
        left -= half
    return below + (left > 0 and first[below] < event)


cdef inline void copy_position(Position* target, const Position* source) noexcept nogil:
    """Copy the parts in use: about 2 KB on 9x9 and 6 KB on 19x19, however long the game."""
    cdef int end = source.board.end, age
    cdef const Snapshot* earlier
    memcpy(target, source, <const char*>&source.marks[end] - <const char*>source)
    copy_board(&target.board, &source.board)
    for age in range(2):
        earlier = &source.earlier[age]
        memcpy(&target.earlier[age], earlier, <char*>&earlier.colors[end] - <char*>earlier)
    memcpy(target.events, source.events, source.event_count * sizeof(uint64_t))


cdef inline PointSet marked_points(const Position* position, uint8_t marks) noexcept nogil:
    """The points that have any of these bits of `Position.marks`."""
    return points_with_bits(position.marks, position.board.end - position.board.stride, marks)


cdef inline bint is_over(const Position* position) noexcept nogil:
    """Whether the game has ended: SCORED with `white_score`, or VOID with no result."""
    return position.status >= SCORED


cdef inline bint in_last_phase(const Position* position) noexcept nogil:
    return not position.rules.territory_scoring or position.phase == SECOND_CLEANUP


cdef inline const Snapshot* earlier_board(const Position* position, int age) noexcept nogil:
    """The board 1 or 2 moves ago. `age` must not exceed `position.history`."""
    return &position.earlier[(position.turn - age) & 1]


cdef inline int handicap_stones(const Position* position) noexcept nogil:
    """The size of the handicap. A single opening stone is an ordinary first move."""
    return position.opening_stones if position.opening_stones > 1 else 0


cdef inline int white_handicap_bonus(const Position* position) noexcept nogil:
    """The points that the rules give White for Black's handicap stones."""
    cdef int stones = handicap_stones(position)
    if stones == 0 or position.rules.handicap_bonus == NO_BONUS:
        return 0
    return stones if position.rules.handicap_bonus == BONUS_N else stones - 1


cdef inline float white_komi(const Position* position) noexcept nogil:
    """All that White gets besides the board: komi and every bonus so far."""
    return position.rules.komi + position.white_bonus + white_handicap_bonus(position)


cdef inline bint can_draw(const Position* position) noexcept nogil:
    """Whether the final score is a whole number. The button adds half a point to the komi."""
    return (<int>position.rules.komi == position.rules.komi) != position.rules.button
