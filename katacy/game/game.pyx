"""A game as Python sees it: a setup, the moves since, and the position that they lead to."""

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memset

from katacy.core.hashing cimport ZOBRIST, Hash, combine, hash_to_int
from katacy.game cimport position as rule
from katacy.game.areas cimport pass_alive_area
from katacy.game.board cimport (
    EMPTY,
    MAX_POINTS,
    NO_POINT,
    PASS,
    Board,
    Point,
    can_place,
    clear_board,
    column_of,
    copy_board,
    is_stone,
    liberties,
    move_at,
    point_at,
    row_of,
    set_stones,
)
from katacy.game.board cimport Color as Stone
from katacy.game.symmetry cimport FLIP_COLUMNS, FLIP_ROWS, SYMMETRIES, TRANSPOSE, is_symmetric

import numpy as np

from katacy.core.errors import KatacyError
from katacy.game.area_flags import AreaFlags
from katacy.game.rules import HandicapBonus, Ko, Rules, Scoring, Tax
from katacy.game.vertex import MAX_SIDE, MIN_SIDE, Color, Move, format_vertex


class IllegalMoveError(KatacyError):
    """A move that no rules allow."""


@cython.final
cdef class Game:
    """A game from `stones` on. Arrays are [height, width], of Color numbers and 0.

    With `prevent_cleanup`, territory scoring stays in its main phase. With
    `opening_moves_are_handicap`, Black's moves before White's first stone count as handicap.
    """

    def __init__(
        self, width=19, height=None, rules=None, *, stones=(), first_player=Color.BLACK,
        prevent_cleanup=False, opening_moves_are_handicap=True, area_flags=AreaFlags.NONE,
    ):
        height = width if height is None else height
        if not (MIN_SIDE <= width <= MAX_SIDE and MIN_SIDE <= height <= MAX_SIDE):
            raise KatacyError(
                f"the board cannot be {width}x{height}: sides are from {MIN_SIDE} to {MAX_SIDE}"
            )
        clear_board(&self.start, width, height)
        place_setup_stones(self, stones)
        self.first_player = Color(first_player)
        self.prevent_cleanup = prevent_cleanup
        self.position.past = &self.past
        self.position.rules.opening_moves_are_handicap = bool(opening_moves_are_handicap)
        self.position.rules.area_flags = area_flags
        self.played = []
        self.set_rules(Rules() if rules is None else rules)

    def copy(self):
        """An independent game with the same setup, rules and moves."""
        cdef Game duplicate = Game.__new__(Game)
        duplicate.copy_history_from(self)
        copy_board(&duplicate.start, &self.start)
        duplicate.undo_points = []
        duplicate.first_player = self.first_player
        duplicate.rules = self.rules
        duplicate.prevent_cleanup = self.prevent_cleanup
        return duplicate

    def opening(self):
        """A copy from before the first move."""
        cdef Game duplicate = self.copy()
        duplicate.replay([])
        return duplicate

    def with_area_flags(self, area_flags):
        """A copy that is counted with these `AreaFlags`, even if it has already ended."""
        cdef Stone area[MAX_POINTS]
        cdef Game duplicate = self.copy()
        duplicate.position.rules.area_flags = area_flags
        if duplicate.position.status == rule.SCORED:
            duplicate.position.white_score = rule.final_score(&duplicate.position, area)
        return duplicate

    def play(self, player, vertex):
        """Play a move, even one against the ko or suicide rule, or out of turn.

        Raises IllegalMoveError, and changes nothing, for a move off the board, on a stone, or
        the suicide of a single stone.
        """
        cdef const Board* board = &self.position.board
        cdef Point move = self.point_of(vertex)
        player = Color(player)
        cdef bint passes = move == PASS or (
            player == self.position.player
            and rule.ko_passed_for(&self.position, move, player) != NO_POINT
        )
        if not passes and not can_place(board, move, player, True):
            reason = "is suicide" if board.colors[move] == EMPTY else "is on a stone"
            raise IllegalMoveError(f"{format_vertex(vertex, board.height)} {reason}")
        self.advance(move, player)

    def undo(self):
        """Take back the last move. Raises KatacyError if there is none."""
        if not self.played:
            raise KatacyError("there is no move to undo")
        cdef list moves = self.played
        cdef Py_ssize_t turn, left, target = len(moves) - 1
        cdef Game undo_point
        while self.undo_points:
            undo_point = self.undo_points[len(self.undo_points) - 1]
            if len(undo_point.played) <= target:
                self.copy_history_from(undo_point)
                break
            self.undo_points.pop()
        else:
            self.replay([])
        # Keep copies from 8, 16, 32... moves back, so that n undos replay only n log n moves.
        for turn in range(len(self.played), target):
            self.play(*moves[turn])
            left = target - 1 - turn
            if left >= 8 and left & (left - 1) == 0:  # `left` is a power of two.
                self.undo_points.append(self.copy())
        del self.undo_points[:max(len(self.undo_points) - 16, 0)]

    def set_player(self, player):
        """Give `player` the move. If it was not theirs, ko bans and earlier passes are dropped."""
        if Color(player) != self.position.player:
            self.restart(player)

    def set_rules(self, rules):
        """Replay the game under `rules`, komi included, or raise and change nothing."""
        previous, moves = self.rules, self.played
        store_rules(self, rules)
        try:
            self.replay(moves)
        except IllegalMoveError as error:  # A pass for a ko means something only in cleanup.
            store_rules(self, previous)
            self.replay(moves)
            raise IllegalMoveError(f"the game does not replay under these rules: {error}") from None

    def set_komi(self, komi):
        """Change the komi, and with it the score of a finished game."""
        cdef float previous = self.position.rules.komi
        store_rules(self, self.rules.with_komi(komi))
        self.position.white_score += self.position.rules.komi - previous

    def is_legal(self, vertex):
        """Whether the rules in force allow this move, on the board, to the player to move."""
        return rule.is_legal(&self.position, self.point_of(vertex))

    def legal_moves(self):
        """The legal moves of the player to move, row by row, with the pass (None) last."""
        cdef const Board* board = &self.position.board
        cdef unsigned char legal[MAX_POINTS]
        cdef int index, moves = board.width * board.height + 1
        rule.legal_moves(&self.position, legal)
        return [self.vertex_of(move_at(board, index)) for index in range(moves) if legal[index]]

    def stones(self):
        """The board as an array [height, width] of Color numbers, with 0 for an empty point."""
        return to_array(&self.position.board, self.position.board.colors)

    def pass_alive_area(self):
        """The points that their owner keeps even by passing for ever."""
        cdef Stone area[MAX_POINTS]
        cdef const rule.RuleSet* rules = &self.position.rules
        cdef int flags = rule.flags_in_force(rules, rules.area_flags)
        pass_alive_area(&self.position.board, flags & rule.ASSUME_SUICIDE != 0, area)
        return to_array(&self.position.board, area)

    def scoring_area(self):
        """Whom each point counts for in `white_score`."""
        cdef Stone area[MAX_POINTS]
        rule.final_score(&self.position, area)
        return to_array(&self.position.board, area)

    def white_score(self):
        """White's margin with the board as it stands: the only dead stones are pass-dead ones."""
        cdef Stone area[MAX_POINTS]
        if self.position.status == rule.SCORED:
            return self.position.white_score
        return rule.final_score(&self.position, area)

    def lost_stones(self, color):
        """How many stones of `color` have been taken off the board."""
        return self.position.board.lost[<int>Color(color)]

    def symmetries(self):
        """The numbers of the symmetries that leave the position as it is, starting with 0."""
        return [number for number in range(SYMMETRIES) if is_symmetric(&self.position, number)]

    def situation_hash(self, int symmetry=0):
        """KataGo's hash of the stones, simple ko and player, after `symmetry`.

        `thisHash` is this as 32 hexadecimal digits, and `symHash` the least over all eight.
        """
        cdef Hash hash = symmetric_hash(&self.position.board, symmetry)
        return hash_to_int(combine(hash, ZOBRIST.player[self.position.player]))

    def graph_hash(self, previous=0, int cycle_bound=11):
        """The key under which a search merges transpositions, given the key one move before."""
        cdef Hash before = Hash(previous % 2**64, previous >> 64)
        return hash_to_int(rule.graph_hash(&self.position, before, cycle_bound))

    @property
    def width(self):
        return self.start.width

    @property
    def height(self):
        return self.start.height

    @property
    def player(self):
        """The player to move."""
        return Color(self.position.player)

    @property
    def setup(self):
        """The stones that the game began with, row by row."""
        cdef int point
        return [
            Move(Color(self.start.colors[point]), self.vertex_of(point))
            for point in range(self.start.end) if is_stone(self.start.colors[point])
        ]

    @property
    def moves(self):
        """The moves since the setup, as a new list."""
        return self.played.copy()

    @property
    def area_flags(self):
        """The `AreaFlags` with which the board is counted."""
        return AreaFlags(self.position.rules.area_flags)

    @property
    def phase(self):
        """The phase of play: 0 for the main one, or 1 and 2 for territory scoring's cleanup."""
        return self.position.phase

    @property
    def handicap(self):
        """The number of Black's handicap stones: 0, or 2 and more."""
        return rule.handicap_stones(&self.position)

    @property
    def handicap_bonus(self):
        """The points that the rules give White for those stones."""
        return rule.white_handicap_bonus(&self.position)

    @property
    def white_komi(self):
        """All that White gets besides `scoring_area`: komi, and every bonus so far."""
        return rule.white_komi(&self.position)

    @property
    def is_over(self):
        """Whether the last move ended the game. Another move reopens it."""
        return rule.is_over(&self.position)

    @property
    def is_void(self):
        """Whether a cycle ended the game with no result."""
        return self.position.status == rule.VOID

    @property
    def is_stopped(self):
        """Whether the main phase has ended, and only `prevent_cleanup` keeps the game in it."""
        return self.position.status == rule.STOPPED

    @property
    def pass_ends_phase(self):
        """Whether a pass by the player to move would end the current phase."""
        return rule.pass_ends_phase(&self.position)

    @property
    def pass_ends_game(self):
        """Whether a pass by the player to move would end the last phase."""
        return rule.pass_ends_game(&self.position)

    cdef Point point_of(self, object vertex) except -1:
        """The board's index for a vertex. Raises IllegalMoveError if it is off the board."""
        if vertex is None:
            return PASS
        x, y = vertex
        if not (0 <= x < self.start.width and 0 <= y < self.start.height):
            raise IllegalMoveError(f"({x},{y}) is off the {self.width}x{self.height} board")
        return point_at(&self.start, x, y)

    cdef object vertex_of(self, Point move):
        return None if move == PASS else (column_of(&self.start, move), row_of(&self.start, move))

    cdef copy_history_from(self, Game other):
        """Copy the moves, the position and the past events of `other`."""
        self.past = other.past
        self.played = other.played.copy()
        rule.copy_position(&self.position, &other.position)
        self.position.past = &self.past

    cdef restart(self, object player):
        """Treat the current board as a setup with `player` to move."""
        self.past.clear()
        rule.begin_history(&self.position, player)
        flush_events(self)

    cdef advance(self, Point move, object player):
        """Play a move that has already been checked."""
        self.set_player(player)
        rule.play_move(&self.position, move, self.prevent_cleanup)
        flush_events(self)
        self.played.append(Move(player, self.vertex_of(move)))

    cdef replay(self, list moves):
        """Go back to the setup, and play `moves` from there."""
        copy_board(&self.position.board, &self.start)
        self.position.phase = rule.MAIN_PHASE
        self.position.turn = 0
        self.restart(self.first_player)
        self.played = []
        for player, vertex in moves:
            self.play(player, vertex)


cdef place_setup_stones(Game game, stones):
    """Put `stones` on the empty starting board."""
    cdef Board* board = &game.start
    cdef Stone colors[MAX_POINTS]
    cdef int point
    memset(colors, EMPTY, MAX_POINTS)
    for color, vertex in stones:
        point = game.point_of(vertex)
        if point == PASS:
            raise KatacyError("a setup stone cannot be a pass")
        if colors[point] != EMPTY:
            raise KatacyError(f"the setup has two stones on {format_vertex(vertex, board.height)}")
        colors[point] = Color(color)
    set_stones(board, colors)
    for point in range(board.end):
        if is_stone(colors[point]) and liberties(board, point) == 0:
            name = format_vertex(game.vertex_of(point), board.height)
            raise KatacyError(f"the setup stone on {name} has no liberty")


cdef store_rules(Game game, rules):
    """Copy `rules` into the position, without replaying the game."""
    cdef rule.RuleSet* target = &game.position.rules
    target.komi = rules.komi
    target.ko = list(Ko).index(rules.ko)
    target.tax = list(Tax).index(rules.tax)
    target.handicap_bonus = list(HandicapBonus).index(rules.handicap_bonus)
    target.territory_scoring = rules.scoring == Scoring.TERRITORY
    target.suicide = rules.suicide
    target.button = rules.button
    target.friendly_pass = rules.friendly_pass
    game.rules = rules
    game.undo_points = []


cdef flush_events(Game game):
    """Move the position's new events to the game's table, so that its copies stay small."""
    cdef uint64_t event
    for event in game.position.events[:game.position.event_count]:
        game.past.insert(game.past.begin() + rule.events_below(&game.past, event), event)
    game.position.event_count = 0


cdef to_array(const Board* board, const Stone* colors):
    """Turn an array indexed by Point into a NumPy array [height, width]."""
    rows = np.frombuffer(colors[board.stride:board.end - 1 - board.stride], np.uint8)
    return rows.reshape(board.height, board.stride)[:, 1:].copy()


cdef Hash symmetric_hash(const Board* board, int symmetry) noexcept:
    """The hash of the stones and ko after `symmetry`, which may turn an oblong board too."""
    cdef Board image
    cdef int x, y, column, row
    cdef Point point, target
    if symmetry & TRANSPOSE:
        clear_board(&image, board.height, board.width)
    else:
        clear_board(&image, board.width, board.height)
    for y in range(board.height):
        for x in range(board.width):
            column = board.width - 1 - x if symmetry & FLIP_COLUMNS else x
            row = board.height - 1 - y if symmetry & FLIP_ROWS else y
            if symmetry & TRANSPOSE:
                column, row = row, column
            point, target = point_at(board, x, y), point_at(&image, column, row)
            image.hash = combine(image.hash, ZOBRIST.stone[target][board.colors[point]])
            if point == board.ko:
                image.hash = combine(image.hash, ZOBRIST.ko[target])
    return image.hash
