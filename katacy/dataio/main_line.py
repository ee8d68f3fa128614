"""A record's main line as moves and setups, and its replay on a board."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from string import ascii_lowercase

import numpy as np

from katacy.core.errors import KatacyError
from katacy.dataio.game_info import GameInfo
from katacy.dataio.tree import Node, unescape
from katacy.game.game import Game, IllegalMoveError
from katacy.game.handicap import fixed_handicap
from katacy.game.setup import stones_on
from katacy.game.vertex import Color, Move

MAX_STONES = 100_000
PASS_FOR_KO = "Pass for ko"
"""The comment that marks a pass for a ko, in our records and KataGo's. TR gives the point."""

Point = tuple[int, int]

_SETUP_COLORS = {"AE": None, "AB": Color.BLACK, "AW": Color.WHITE}
_MOVE_COLORS = {color.letter: color for color in Color}
_PLAYERS = {"b": Color.BLACK, "1": Color.BLACK, "w": Color.WHITE, "2": Color.WHITE}
_PASSES = ("", "tt", "pass", "``")
_POINT = re.compile("[a-z]{2}")


@dataclass
class Turn:
    """A move, with the setup stones and PL that precede it. The last turn of a line has no move."""

    setup: dict[Point, Color | None] = field(default_factory=dict)
    player: Color | None = None
    move: Move | None = None
    ko: Point | None = None  # The ko that the move, a pass, is for.
    fault: KatacyError | None = None  # Why the move cannot be read. A pass stands in for it.

    @property
    def mover(self) -> Color | None:
        """Who is to play, if the record says."""
        return self.move.player if self.move else self.player


def read_turns(root: Node, info: GameInfo, notices: list[str]) -> list[Turn]:
    """The main line, which takes the first variation at every fork.

    A bad setup raises KatacyError. A bad move is kept as a `fault`, so earlier ones can be used.
    """
    turns = [Turn()]
    setup_points = 0
    for node in root.main_line():
        for name, color in _SETUP_COLORS.items():
            for value in node.properties.get(name, ()):
                points = _read_rectangle(name, value, info)
                turns[-1].setup.update(dict.fromkeys(points, color))
                setup_points += len(points)
                _check_length(len(turns) - 1 + setup_points)
        if player := node.get("PL"):
            turns[-1].player = _PLAYERS.get(player.strip()[:1].lower())
        for name, value in node.moves():
            text = unescape(value)
            vertex = _read_point(text, info)
            if vertex is None and text.strip().lower() not in _PASSES:
                turns[-1].fault = _off_board(f"move {len(turns)}", text, info)
            turns[-1].move = Move(_MOVE_COLORS[name], vertex)
            if vertex is None and PASS_FOR_KO in (node.get("C") or ""):
                turns[-1].ko = _read_point(node.get("TR") or "", info)
            turns.append(Turn())
            _check_length(len(turns) - 1 + setup_points)
    _place_implied_handicap(turns[0], info, notices)
    return turns


def _check_length(stones: int) -> None:
    if stones > MAX_STONES:
        raise KatacyError(f"its main line has over {MAX_STONES:,} moves and setup stones: cut it")


def _read_point(text: str, info: GameInfo) -> Point | None:
    text = text.strip().lower()  # In SGF, capitals mean lines past 26, so here they are typos.
    if not _POINT.fullmatch(text):
        return None
    x, y = map(ascii_lowercase.index, text)
    return (x, y) if x < info.width and y < info.height else None


def _read_rectangle(name: str, value: str, info: GameInfo) -> list[Point]:
    """The points of a setup value, which is one point or two corners, as in `aa:cc`."""
    text = unescape(value)
    if not text.strip():
        return []
    start, _, end = text.partition(":")
    first, last = _read_point(start, info), _read_point(end or start, info)
    if first is None or last is None:
        raise _off_board(f"the setup {name}", text, info)
    (left, right), (top, bottom) = map(sorted, zip(first, last, strict=True))
    return [(x, y) for y in range(top, bottom + 1) for x in range(left, right + 1)]


def _off_board(what: str, text: str, info: GameInfo) -> KatacyError:
    return KatacyError(
        f"{what}, {text[:20]!r}, is no point of the {info.width}x{info.height} board:"
        " correct it or the board size"
    )


def _place_implied_handicap(first: Turn, info: GameInfo, notices: list[str]) -> None:
    """Some old records give the number of stones alone, and go on with White's move."""
    if info.handicap < 2 or first.setup or first.move is None:
        return
    if first.move.player == Color.WHITE and first.move.vertex is not None:
        try:
            points = fixed_handicap(info.handicap, info.width, info.height)
        except KatacyError as error:
            raise KatacyError(f"it places no handicap stones, and {error}: add them") from None
        first.setup.update(dict.fromkeys(points, Color.BLACK))
        notices.append(f"the record does not place its {len(points)} stones: using the star points")


def count_handicap_moves(turns: Sequence[Turn], handicap: int) -> int:
    """How many opening moves only place a handicap: Black's stones, and White's passes between.

    `handicap` is the record's HA. Once that many stones stand, a pass by White is a real move.
    """
    standing = len(turns[0].setup)
    if handicap >= 2 and standing == handicap and turns[0].move == Move(Color.BLACK, None):
        return 1  # The stones were Black's turn, so this pass only hands the move to White.
    placed = count = 0
    for number, turn in enumerate(turns, 1):
        if turn.move is None or turn.fault or (turn.setup and number > 1):
            break
        player, vertex = turn.move
        if player == Color.BLACK and vertex is not None:
            placed, count = placed + 1, number
            continue
        is_complete = standing + placed >= handicap and (handicap >= 2 or standing > 0)
        if player == Color.BLACK or vertex is not None or is_complete:
            break
    completes_handicap = placed > 0 and handicap >= 2 and standing + placed == handicap
    return count if placed >= 2 or completes_handicap else 0


def begins_with_handicap_setup(first: Turn) -> bool:
    """Whether Black alone has stones set up, and White then moves."""
    is_black_only = len(first.setup) >= 2 and set(first.setup.values()) == {Color.BLACK}
    return is_black_only and first.mover != Color.BLACK


def replay(turns: Sequence[Turn], new_game: Callable[[list[Move], Color], Game]) -> Iterator[Game]:
    """Yield the game before each move and after the last, changed in place. Raises KatacyError.

    `new_game` makes a game from setup stones and the first player. The replay stops early if the
    record's ko captures break the rules of a cleanup phase, as when its players simply went on
    after two passes.
    """
    game = new_game([], Color.BLACK)
    for played, turn in enumerate(turns):
        if turn.setup or played == 0:
            stones = _stones_after(game, turn)
            is_handicap = played == 0 and {color for color, _ in stones} == {Color.BLACK}
            if turn.move:
                player = turn.move.player
            elif is_handicap:
                player = Color.WHITE
            else:
                player = game.player
            try:
                game = new_game(stones, turn.player or player)
            except KatacyError as error:
                raise KatacyError(f"before move {played + 1}, {error}: correct it") from None
        game.set_player(turn.mover or game.player)
        yield game
        if turn.move is None:
            return
        if turn.fault:
            raise turn.fault
        ko = turn.ko if game.phase else None
        try:
            passed_for_ko = play_and_detect_ko_pass(game, Move(game.player, ko or turn.move.vertex))
        except IllegalMoveError as error:
            if ko:
                return
            raise KatacyError(
                f"move {played + 1} is illegal, since {error}: correct it, or stop before it"
            ) from None
        if passed_for_ko != bool(ko):
            return


def play_and_detect_ko_pass(game: Game, move: Move) -> bool:
    """Play `move`, and tell whether it was a pass for a ko.

    In a cleanup phase, that is played at the ko's point, but changes no stone.
    """
    before = game.stones() if game.phase and move.vertex is not None else None
    game.play(*move)
    return before is not None and np.array_equal(before, game.stones())


def _stones_after(game: Game, turn: Turn) -> list[Move]:
    board = game.stones()
    for (x, y), color in turn.setup.items():
        board[y, x] = color or 0
    return stones_on(board)
