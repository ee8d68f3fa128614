"""An immutable position, with moves written as players write them."""

import os
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from katacy.api.drawing import draw_svg
from katacy.core.errors import KatacyError
from katacy.dataio.records import Record, read_record
from katacy.dataio.sgf import format_sgf
from katacy.dataio.sgf_syntax import parse_sgf
from katacy.game.diagram import draw_board
from katacy.game.game import Game
from katacy.game.handicap import handicap_stones
from katacy.game.rules import Rules, checked_rules, parse_rules
from katacy.game.vertex import Color, Move, Vertex, format_vertex, parse_color, parse_vertex
from katacy.neuralnet.features import Encoder


class Position:
    """A board with its rules and the moves that led to it. Bad input raises KatacyError.

    A move is text such as "D4" or "pass". Arrays are [height, width], from the top left.
    `size` is a side or (width, height). `handicap` puts Black on that many star points, and
    `black` and `white` add stones. With a handicap, komi defaults to 0.5 and `player` to "W".
    """

    __slots__ = ("_earlier", "_game")

    def __init__(
        self,
        size: int | tuple[int, int] = 19,
        *,
        rules: str = "chinese",
        komi: float | None = None,
        handicap: int = 0,
        black: Iterable[str] = (),
        white: Iterable[str] = (),
        player: str | None = None,
    ) -> None:
        sides = list(size) if isinstance(size, tuple | list) else [size, size]
        if len(sides) != 2:
            raise KatacyError(f"size is a number or (width, height), not {size!r:.40}")
        width, height = (_whole("size", side) for side in sides)
        stones = handicap_stones(_whole("handicap", handicap), width, height)
        for color, points in ((Color.BLACK, black), (Color.WHITE, white)):
            words = points.split() if isinstance(points, str) else points
            stones += [Move(color, _vertex(word, width, height)) for word in words]
        chosen = parse_rules(str(rules), 0.5 if handicap and komi is None else _komi(komi))
        first = parse_color(str(player or ("W" if handicap else "B")))
        self._game = _played((width, height), checked_rules(chosen), stones, first, [], first)
        self._earlier = 0

    @staticmethod
    def load(
        path: str | os.PathLike[str],
        moves: int | None = None,
        *,
        rules: str | None = None,
        komi: float | None = None,
    ) -> "Position":
        """The main line of an SGF, GIB or NGF record, after that many moves or all."""
        return _from_record(read_record(Path(os.path.expanduser(path))), moves, rules, komi)

    @staticmethod
    def from_sgf(
        text: str, moves: int | None = None, *, rules: str | None = None, komi: float | None = None
    ) -> "Position":
        """As `load`, from a record's text."""
        return _from_record(Record(parse_sgf(text, []), "the text"), moves, rules, komi)

    def play(self, *moves: str | tuple[str, str]) -> "Position":
        """The position after these legal moves. A pair such as ("B", "D4") may be out of turn."""
        game = self._game.copy()
        for move in moves:
            if isinstance(move, tuple) and len(move) == 2 and isinstance(move[0], str):
                game.set_player(parse_color(move[0]))
                move = move[1]
            play_legal(game, _vertex(move, game.width, game.height))
        return position_of(game, self.move_number + len(moves))

    def history(self) -> Iterator["Position"]:
        """The position before each of `moves`, and then this one."""
        game = self._game.opening()
        for number, move in enumerate(self._game.moves, self._earlier):
            game.set_player(move.player)
            yield position_of(game.copy(), number)
            game.play(*move)
        yield self

    @property
    def move_number(self) -> int:
        """The moves so far, with any that a record has before its last setup."""
        return self._earlier + len(self._game.moves)

    @property
    def size(self) -> tuple[int, int]:
        """(width, height)"""
        return self._game.width, self._game.height

    @property
    def rules(self) -> str:
        return self._game.rules.name()

    @property
    def komi(self) -> float:
        return self._game.rules.komi

    @property
    def player(self) -> str:
        """Who moves next: "B" or "W"."""
        return self._game.player.letter

    @property
    def moves(self) -> list[tuple[str, str]]:
        """Such as [("B", "D4"), ("W", "pass")], since the last stones that were set up."""
        height = self._game.height
        return [(who.letter, format_vertex(where, height)) for who, where in self._game.moves]

    @property
    def is_over(self) -> bool:
        """Whether passes, or an endless cycle, have ended play."""
        return self._game.is_over or self._game.is_stopped

    def stones(self) -> NDArray[np.int8]:
        """1 for Black, -1 for White and 0 for an empty point."""
        return np.array([0, 1, -1], np.int8)[self._game.stones()]

    def legal_moves(self) -> list[str]:
        return [format_vertex(move, self._game.height) for move in self._game.legal_moves()]

    def features(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """KataGo's version 7 inputs: planes [height, width, 22] and global inputs [19]."""
        return Encoder().inputs(self._game)

    def sgf(self) -> str:
        """The setup and moves, to be saved as UTF-8."""
        return format_sgf(self._game)

    def __eq__(self, other: object) -> bool:
        """Equal positions have the same rules, setup and moves, and not only the same stones."""
        return isinstance(other, Position) and self._facts() == other._facts()

    def __hash__(self) -> int:
        return hash(self._facts())

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, self._facts()

    def _facts(self) -> tuple[object, ...]:
        game = self._game
        play = tuple(game.setup), game.first_player, tuple(game.moves), game.player
        return self.move_number, self.size, game.rules, *play

    def __str__(self) -> str:
        return draw_board(self._game)

    def __repr__(self) -> str:
        size, count = "x".join(map(str, self.size)), self.move_number
        return f"<Position {size} after {count} moves, {self.player} to play>"

    def _repr_svg_(self) -> str:
        return draw_svg(self._game)


def position_of(game: Game, move_number: int) -> Position:
    """It takes `game` over."""
    position = Position.__new__(Position)
    position._game = game
    position._earlier = move_number - len(game.moves)
    return position


def game_of(position: Position) -> Game:
    """Not to be changed."""
    if not isinstance(position, Position):
        raise KatacyError(f"expected a katacy.Position, not {position!r:.40}")
    return position._game


def play_legal(game: Game, vertex: Vertex) -> None:
    """Play for the player to move, or raise KatacyError with the reason."""
    if vertex is not None and not game.is_legal(vertex):
        cause = "is on a stone" if game.stones()[vertex[::-1]] else "breaks the ko or suicide rule"
        raise KatacyError(f"{format_vertex(vertex, game.height)} {cause}: choose another move")
    game.play(game.player, vertex)


def _played(
    size: tuple[int, int],
    rules: Rules,
    stones: Iterable[Move],
    first: Color,
    moves: Iterable[Move],
    player: Color,
) -> Game:
    game = Game(*size, rules, stones=stones, first_player=first, prevent_cleanup=True)
    for move in moves:
        game.play(*move)
    game.set_player(player)
    return game


def _restored(move_number: int, *facts: Any) -> Position:
    return position_of(_played(*facts), move_number)


def _from_record(record: Record, moves: int | None, rules: str | None, komi: object) -> Position:
    count = record.move_count if moves is None else _whole("moves", moves)
    if count > record.move_count:
        raise KatacyError(f"{record.name} has {record.move_count} moves, not {count}")
    chosen = record.usual_rules(None if rules is None else parse_rules(str(rules)), _komi(komi))
    return position_of(record.game(count, checked_rules(chosen), prevent_cleanup=True), count)


def _whole(name: str, value: object) -> int:
    if not isinstance(value, Integral):
        raise KatacyError(f"{name} takes whole numbers, not {value!r:.40}")
    return int(value)


def _komi(value: object) -> float | None:
    if not (value is None or isinstance(value, Real)):
        raise KatacyError(f"komi is a number, not {value!r:.40}")
    return None if value is None else float(value)


def _vertex(text: object, width: int, height: int) -> Vertex:
    if not isinstance(text, str):
        raise KatacyError(f"{text!r:.40} is not a move: give text such as 'D4' or 'pass'")
    return parse_vertex(text, width, height)
