"""An immutable position, with moves written as players write them."""

import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from katacy.api.arguments import integer_of, iterable, komi_of, path_of, vertex_of
from katacy.api.drawing import draw_svg
from katacy.api.snapshot import Snapshot, SnapshotRecorder, replayed
from katacy.core.errors import KatacyError
from katacy.dataio.records import Record, read_record
from katacy.dataio.sgf import format_sgf
from katacy.dataio.sgf_syntax import parse_sgf
from katacy.game.diagram import draw_board
from katacy.game.game import Game
from katacy.game.handicap import handicap_start
from katacy.game.legal_move import play_legal
from katacy.game.rules import Rules, checked_rules, parse_rules
from katacy.game.vertex import Color, Move, format_vertex, parse_color
from katacy.neuralnet.features import Encoder


class Position:
    """A board with its rules and the moves that led to it. Bad input raises KatacyError.

    A move is text such as "D4" or "pass". Arrays are [height, width], from the top left.
    `size` is a side or (width, height). `handicap` puts Black on that many star points, and
    `black` and `white` add stones. With a handicap, komi defaults to 0.5 and `player` to "W",
    except that a handicap of 1 only sets the komi.
    """

    __slots__ = ("_snapshot",)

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
        width, height = (integer_of("size", side) for side in sides)
        usual = checked_rules(parse_rules(str(rules)))
        stones, first, chosen = handicap_start(
            integer_of("handicap", handicap), width, height, usual, komi_of(komi)
        )
        for color, points in ((Color.BLACK, black), (Color.WHITE, white)):
            words = points.split() if isinstance(points, str) else iterable("points", points)
            stones += [Move(color, vertex_of(word, width, height)) for word in words]
        first = parse_color(str(player)) if player else first
        self._snapshot = Snapshot.of(_played((width, height), chosen, stones, first, [], first), 0)

    @staticmethod
    def load(
        path: str | os.PathLike[str],
        moves: int | None = None,
        *,
        rules: str | None = None,
        komi: float | None = None,
    ) -> "Position":
        """The main line of an SGF, GIB, NGF or UGF record, after that many moves or all."""
        return _from_record(read_record(path_of(path)), moves, rules, komi)

    @staticmethod
    def from_sgf(
        text: str, moves: int | None = None, *, rules: str | None = None, komi: float | None = None
    ) -> "Position":
        """As `load`, from a record's text."""
        if not isinstance(text, str):
            raise KatacyError(
                f"expected SGF as text, not {text!r:.40}: use Position.load for a file"
            )
        notices: list[str] = []
        record = Record(parse_sgf(text, notices), "the text", notices)
        return _from_record(record, moves, rules, komi)

    def play(self, *moves: str | tuple[str, str]) -> "Position":
        """The position after these legal moves. A pair such as ("B", "D4") may be out of turn."""
        game, played = self._snapshot.copy(), []
        for move in moves:
            if isinstance(move, tuple) and len(move) == 2 and isinstance(move[0], str):
                game.set_player(parse_color(move[0]))
                move = move[1]
            played.append(Move(game.player, vertex_of(move, game.width, game.height)))
            play_legal(game, played[-1].vertex)
        shared = self._snapshot.sharing(played, game.player)
        return position_at(shared or Snapshot.of(game, self.move_number + len(played)))

    def history(self) -> Iterator["Position"]:
        """The position before each of `moves`, and then this one."""
        games, recorder = history_of(self)
        return map(position_at, map(recorder.add, games))

    @property
    def move_number(self) -> int:
        """The moves so far, with any that a record has before its last setup."""
        return self._snapshot.move_number

    @property
    def size(self) -> tuple[int, int]:
        """(width, height)"""
        return self._snapshot.base.width, self._snapshot.base.height

    @property
    def rules(self) -> str:
        return self._snapshot.base.rules.name()

    @property
    def komi(self) -> float:
        return self._snapshot.base.rules.komi

    @property
    def player(self) -> str:
        """Who moves next: "B" or "W"."""
        return self._snapshot.player.letter

    @property
    def moves(self) -> list[tuple[str, str]]:
        """Such as [("B", "D4"), ("W", "pass")], since the last stones that were set up."""
        height = self.size[1]
        return [(who.letter, format_vertex(where, height)) for who, where in self._game.moves]

    @property
    def is_over(self) -> bool:
        """Whether passes, or an endless cycle, have ended play."""
        game = self._game
        return game.is_over or game.is_stopped

    def stones(self) -> NDArray[np.int8]:
        """1 for Black, -1 for White and 0 for an empty point."""
        return np.array([0, 1, -1], np.int8)[self._game.stones()]

    def legal_moves(self) -> list[str]:
        return [format_vertex(move, self.size[1]) for move in self._game.legal_moves()]

    def features(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """KataGo's version 7 inputs: planes [height, width, 22] and global inputs [19]."""
        return Encoder().inputs(self._game)

    def sgf(self) -> str:
        """The setup and moves, to be saved as UTF-8."""
        return format_sgf(self._game)

    def __eq__(self, other: object) -> bool:
        """Equal positions have the same rules, setup and moves, and not only the same stones."""
        return isinstance(other, Position) and self._state() == other._state()

    def __hash__(self) -> int:
        return hash(self._state())

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, self._state()

    @property
    def _game(self) -> Game:
        return self._snapshot.game()

    def _state(self) -> tuple[object, ...]:
        """All that defines the position, as the arguments of `_restored`."""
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
    """A position that keeps `game`, which nobody may change afterwards."""
    return position_at(Snapshot.of(game, move_number))


def position_at(snapshot: Snapshot) -> Position:
    position = Position.__new__(Position)
    position._snapshot = snapshot
    return position


def checked_position(position: object) -> Position:
    if not isinstance(position, Position):
        raise KatacyError(f"expected a katacy.Position, not {position!r:.40}")
    return position


def game_of(position: Position) -> Game:
    """The position's game, which the caller must not change."""
    return checked_position(position)._game


def history_of(position: Position) -> tuple[Iterator[Game], SnapshotRecorder]:
    """Its game at each move, as `replayed` gives it, and a recorder for those games."""
    end = position._game
    return replayed(end), SnapshotRecorder(position.move_number - len(end.moves))


def with_warnings(record: Record) -> Record:
    """Warn the API's caller of what was guessed in reading a record, and return the record.

    The warnings leave out the path, so that Python shows each kind once for a whole collection.
    """
    for notice in record.notices_for(record.usual_rules()):
        warnings.warn(notice, stacklevel=3)
    return record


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


def _restored(move_number: int, *state: Any) -> Position:
    """Unpickle a position. Stored pickles name this function, so it keeps its name and module."""
    return position_of(_played(*state), move_number)


def _from_record(record: Record, moves: int | None, rules: str | None, komi: object) -> Position:
    count = record.move_count if moves is None else integer_of("moves", moves)
    if count > record.move_count:
        raise KatacyError(f"{record.name} has {record.move_count} moves, not {count}")
    chosen = record.usual_rules(None if rules is None else parse_rules(str(rules)), komi_of(komi))
    for notice in record.notices_for(chosen, komi_of(komi)):
        warnings.warn(notice, stacklevel=3)
    return position_of(record.game(count, checked_rules(chosen), prevent_cleanup=True), count)
