"""A position as a network sees it: version 7 of KataGo's inputs. docs/rules.md lists them."""

cimport cython
from libc.math cimport floorf, llround
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memset

from katacy.core.hashing cimport Hash, fold, hash_to_int
from katacy.game cimport position as rule
from katacy.game.board cimport (
    MAX_AREA,
    MAX_POINTS,
    PASS,
    WHITE,
    Board,
    Color,
    Point,
    liberties,
    opponent,
    point_at,
)
from katacy.game.game cimport Game
from katacy.game.ladders cimport LadderReader, Ladders
from katacy.game.point_set cimport PointSet, list_points, points_with_bits
from katacy.game.position cimport Position
from katacy.game.symmetry cimport Layout, layout_index, symmetric_layout
from katacy.neuralnet.backend cimport GLOBALS, PLANES

import numpy as np

cdef enum:  # The indices of the planes. In a pair, the mover's comes before the opponent's.
    ON_BOARD = 0
    STONES = 1  # A pair.
    ONE_LIBERTY = 3  # The next two planes are for two and three liberties.
    KO_BAN = 6
    KO_BLOCK = 7
    LAST_MOVES = 9  # Five planes, the latest move first.
    LADDERED = 14  # Three planes: the stones caught in a ladder now, and one and two moves ago.
    LADDER_MOVE = 17
    AREAS = 18  # A pair.
    CLEANUP_STONES = 20  # A pair.

cdef enum:  # The indices of the global inputs.
    LAST_PASSES = 0  # Five inputs, the latest move first.
    KOMI = 5
    SUPERKO, SUPERKO_KIND, SUICIDE, TERRITORY, TAXED, GROUPS_TAXED, IN_CLEANUP, IN_SECOND_CLEANUP
    PASS_ENDS_PHASE, UNEVEN_PLAYOUTS, PLAYOUT_DOUBLINGS, BUTTON, KOMI_PARITY


cdef struct Canvas:  # The planes being filled.
    const Board* board
    Color player
    float* planes
    int offsets[MAX_POINTS]  # By Point, the index in `planes` of that point's first plane.


cdef Hash input_key(const Position* position, const InputOptions* options) noexcept nogil:
    # Each option gets its own bits, and sets them only where it changes the inputs, so that
    # searches with different options share as many evaluations as they can.
    cdef uint64_t bits = min(max(options.max_history, 0), rule.RECENT_MOVES)
    cdef int flags = rule.flags_in_force(&position.rules, options.area_flags)
    if flags & rule.ASSUME_SUICIDE and not position.rules.suicide:
        bits |= 8
    if flags & rule.EXCLUDE_BESIDE_ATARI:
        bits |= 128
    if (options.conservative_pass or options.passing_hacks) and rule.pass_ends_game(position):
        bits |= 16 if options.conservative_pass else 32
    if rule.can_draw(position):
        bits |= <uint64_t>llround(options.white_draw_value * 65536) << 8
    if options.playout_doubling_advantage != 0:
        bits |= 64 | <uint64_t>llround(options.playout_doubling_advantage * 65536) << 32
    return fold(rule.state_hash(position), bits)


@cython.final
cdef class Encoder:
    """Turns positions into a network's inputs."""

    def __cinit__(self):
        self.ladders = LadderReader()

    def inputs(self, Game game not None, int symmetry=0, **options):
        """The planes [height, width, 22] and globals [19], with options as in `InputOptions`."""
        cdef InputOptions chosen = read_options(options)
        cdef float[:, :, ::1] planes = np.empty((game.height, game.width, PLANES), np.float32)
        cdef float[::1] globals = np.empty(GLOBALS, np.float32)
        self.encode(&game.position, &chosen, symmetry, &planes[0, 0, 0], &globals[0])
        return planes.base, globals.base

    def key(self, Game game not None, **options):
        """The key under which the evaluation of those inputs may be cached."""
        cdef InputOptions chosen = read_options(options)
        return hash_to_int(input_key(&game.position, &chosen))

    cdef void encode(
        self, const Position* position, const InputOptions* options, int symmetry,
        float* planes, float* globals,
    ) noexcept nogil:
        cdef Canvas canvas
        canvas.board = &position.board
        canvas.player = position.player
        canvas.planes = planes
        memset(planes, 0, position.board.width * position.board.height * PLANES * sizeof(float))
        memset(globals, 0, GLOBALS * sizeof(float))
        draw_board(&canvas, symmetry)
        draw_stones(&canvas, position.player, STONES)
        draw_stones(&canvas, opponent(position.player), STONES + 1)
        draw_marks(&canvas, position)

        cdef float komi = own_komi(position, options)
        cdef bint would_win = False
        if rule.in_last_phase(position):
            would_win = draw_areas(&canvas, position, options) + komi > 0
        # Hiding the history makes the network evaluate the board as if play went on after a pass.
        cdef bint hide_ending = rule.pass_ends_game(position) and (
            options.conservative_pass
            or rule.friendly_pass_applies(position)
            or (options.passing_hacks and not would_win)
        )
        cdef int history = 0 if hide_ending else shown_history(position, options)
        draw_last_moves(&canvas, position, history, globals)
        draw_ladders(&canvas, position, history, self.ladders)

        fill_rules(position, globals)
        fill_komi(position, komi, globals)
        globals[PASS_ENDS_PHASE] = not hide_ending and rule.pass_ends_phase(position)
        globals[UNEVEN_PLAYOUTS] = options.playout_doubling_advantage != 0
        globals[PLAYOUT_DOUBLINGS] = options.playout_doubling_advantage / 2


cdef InputOptions read_options(dict options) except *:
    cdef dict defaults = default_options()
    if unknown := options.keys() - defaults.keys():
        raise TypeError(f"unknown input options: {', '.join(sorted(unknown))}")
    return defaults | options


cdef inline void draw(Canvas* canvas, int point, int plane) noexcept nogil:
    canvas.planes[canvas.offsets[point] + plane] = 1


cdef void draw_points(Canvas* canvas, PointSet points, int plane) noexcept nogil:
    cdef Point listed[MAX_AREA]
    cdef int index
    for index in range(list_points(points, listed)):
        draw(canvas, listed[index], plane)


cdef void draw_colors(Canvas* canvas, const uint8_t* colors, int plane) noexcept nogil:
    """Fill a pair of planes from the lowest two bits of an array indexed by Point."""
    cdef int end = canvas.board.end - canvas.board.stride
    draw_points(canvas, points_with_bits(colors, end, canvas.player), plane)
    draw_points(canvas, points_with_bits(colors, end, opponent(canvas.player)), plane + 1)


cdef void draw_board(Canvas* canvas, int symmetry) noexcept nogil:
    """Work out where each point goes under `symmetry`, and fill the plane of the board itself."""
    cdef const Board* board = canvas.board
    cdef Layout layout = symmetric_layout(board.width, board.height, symmetry)
    cdef int x, y, offset
    cdef int* row
    for y in range(board.height):
        row = &canvas.offsets[point_at(board, 0, y)]
        offset = layout_index(layout, 0, y) * PLANES
        for x in range(board.width):
            row[x] = offset
            canvas.planes[offset + ON_BOARD] = 1
            offset += layout.column_step * PLANES


cdef void draw_stones(Canvas* canvas, Color color, int plane) noexcept nogil:
    """Draw the stones of one colour, and mark those with up to three liberties."""
    cdef Point stones[MAX_AREA]
    cdef int index, liberty_count
    for index in range(list_points(canvas.board.points[color], stones)):
        draw(canvas, stones[index], plane)
        liberty_count = liberties(canvas.board, stones[index])
        if liberty_count <= 3:
            draw(canvas, stones[index], ONE_LIBERTY + liberty_count - 1)


cdef void draw_marks(Canvas* canvas, const Position* position) noexcept nogil:
    """Draw the ko bans, the ko blocks, and the stones with which the second cleanup began."""
    if position.ban_hash.low:
        draw_points(canvas, rule.marked_points(position, rule.BANNED), KO_BAN)
    if position.block_hash.low:
        draw_points(canvas, rule.marked_points(position, rule.KO_BLOCKED), KO_BLOCK)
    if position.phase == rule.SECOND_CLEANUP:
        draw_colors(canvas, position.marks, CLEANUP_STONES)


cdef int draw_areas(
    Canvas* canvas, const Position* position, const InputOptions* options
) noexcept nogil:
    """Draw each player's area, and return the margin on the board for the player to move."""
    cdef Color area[MAX_POINTS]
    cdef int white_margin = rule.count_board(position, options.area_flags, area)
    draw_colors(canvas, area, AREAS)
    return white_margin if position.player == WHITE else -white_margin


cdef inline int shown_history(const Position* position, const InputOptions* options) noexcept nogil:
    """How many of the last moves the network sees. After the end of play it sees at most one."""
    cdef int most = rule.RECENT_MOVES if position.status == rule.PLAYING else 1
    return min(most, position.history, options.max_history)


cdef void draw_last_moves(
    Canvas* canvas, const Position* position, int history, float* globals
) noexcept nogil:
    cdef int age
    for age in range(history):
        if position.recent[age] == PASS:
            globals[LAST_PASSES + age] = 1
        else:
            draw(canvas, position.recent[age], LAST_MOVES + age)


cdef void draw_ladders(
    Canvas* canvas, const Position* position, int history, LadderReader reader
) noexcept nogil:
    """Draw the moves that start a ladder, and the stones caught now and one and two moves ago.

    Where less history is shown than that, the oldest board that is shown stands in.
    """
    cdef Ladders ladders
    cdef int age
    reader.read(canvas.board, &ladders)
    draw_points(canvas, ladders.ataris[canvas.player], LADDER_MOVE)
    cdef PointSet caught = ladders.caught
    for age in range(3):
        if 0 < age <= history:
            caught = reader.caught_earlier(canvas.board, rule.earlier_board(position, age))
        draw_points(canvas, caught, LADDERED + age)


cdef void fill_rules(const Position* position, float* globals) noexcept nogil:
    cdef const rule.RuleSet* rules = &position.rules
    if rules.ko != rule.SIMPLE_KO:
        globals[SUPERKO] = 1
        globals[SUPERKO_KIND] = -0.5 if rules.ko == rule.SITUATIONAL_KO else 0.5
    globals[SUICIDE] = rules.suicide
    globals[TERRITORY] = rules.territory_scoring
    globals[TAXED] = rules.tax != rule.NO_TAX
    globals[GROUPS_TAXED] = rules.tax == rule.GROUP_TAX
    globals[IN_CLEANUP] = position.phase != rule.MAIN_PHASE
    globals[IN_SECOND_CLEANUP] = position.phase == rule.SECOND_CLEANUP
    globals[BUTTON] = position.button_available


cdef inline float own_komi(const Position* position, const InputOptions* options) noexcept nogil:
    """Komi for the player to move. The worth of a draw shifts it by up to half a point."""
    cdef float komi = rule.white_komi(position)
    if rule.can_draw(position):
        komi += options.white_draw_value - 0.5
    return komi if position.player == WHITE else -komi


cdef void fill_komi(const Position* position, float komi, float* globals) noexcept nogil:
    """Fill in komi and its parity: a triangle wave that rises through 0 at each drawing komi."""
    cdef int area = position.board.width * position.board.height
    komi = min(max(komi, -area - 20), area + 20)
    globals[KOMI] = komi / 20
    if rule.in_last_phase(position):
        komi += 0.5 - area % 2
        globals[KOMI_PARITY] = 0.5 - abs(komi - 2 * floorf(komi / 2) - 1)
