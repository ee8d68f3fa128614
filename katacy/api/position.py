"""An immutable position, with moves written as players write them."""

import operator
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from katacy.api.drawing import draw_svg
from katacy.core.errors import KatacyError
from katacy.dataio.records import read_record
from katacy.dataio.sgf import format_sgf
from katacy.game.diagram import draw_board
from katacy.game.game import Game
from katacy.game.handicap import handicap_stones
from katacy.game.rules import checked_rules, parse_rules
from katacy.game.vertex import Color, Move, Vertex, format_vertex, parse_color, parse_vertex
from katacy.neuralnet.features import Encoder


class Position:
    """A board with its rules and the moves that led to it. Bad input raises KatacyError.

    A move is text such as "D4" or "pass". Arrays are [height, width], from the top left.
    `size` is a side or (width, height). `handicap` puts Black on that many star points, and
    `black` and `white` add stones. With a handicap, komi defaults to 0.5 and `player` to "W".
    """

    __slots__ = ("_game",)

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
        try:
            width, height = map(operator.index, size if isinstance(size, tuple) else (size, size))
        except (TypeError, ValueError):
            raise KatacyError(f"size is a number or (width, height), not {size!r:.40}") from None
        stones = handicap_stones(handicap, width, height)
        for color, points in ((Color.BLACK, black), (Color.WHITE, white)):
            words = points.split() if isinstance(points, str) else points
            stones += [Move(color, _vertex(word, width, height)) for word in words]
        self._game = Game(
            width,
            height,
            checked_rules(parse_rules(rules, 0.5 if handicap and komi is None else komi)),
            stones=stones,
            first_player=parse_color(player or ("W" if handicap else "B")),
            prevent_cleanup=True,
        )

    @staticmethod
    def load(
        path: str | os.PathLike[str],
        moves: int | None = None,
        *,
        rules: str | None = None,
        komi: float | None = None,
    ) -> "Position":
        """The main line of an SGF, GIB or NGF record, after that many moves or all."""
        record = read_record(Path(os.path.expanduser(path)))
        chosen = record.usual_rules(None if rules is None else parse_rules(rules), komi)
        return position_of(record.game(moves, checked_rules(chosen), prevent_cleanup=True))

    def play(self, *moves: str) -> "Position":
        """The position after these moves, which the rules must allow."""
        game = self._game.copy()
        for move in moves:
            play_legal(game, _vertex(move, game.width, game.height))
        return position_of(game)

    def history(self) -> Iterator["Position"]:
        """The position before each of `moves`, and then this one."""
        end = self._game
        game = end.opening()
        for move in end.moves:
            game.set_player(move.player)
            yield position_of(game.copy())
            game.play(*move)
        yield self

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

    def __str__(self) -> str:
        return draw_board(self._game)

    def __repr__(self) -> str:
        size, count = "x".join(map(str, self.size)), len(self._game.moves)
        return f"<Position {size} after {count} moves, {self.player} to play>"

    def _repr_svg_(self) -> str:
        return draw_svg(self._game)


def position_of(game: Game) -> Position:
    """It takes `game` over."""
    position = Position.__new__(Position)
    position._game = game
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


def _vertex(text: str, width: int, height: int) -> Vertex:
    if not isinstance(text, str):
        raise KatacyError(f"{text!r:.40} is not a move: give text such as 'D4' or 'pass'")
    return parse_vertex(text, width, height)
