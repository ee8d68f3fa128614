"""How a `Position` stores its game, so that all the positions of a long game fit in memory.

A `Game` holds its whole history, so a copy for each move would take memory in proportion to the
square of the game's length. Late positions therefore share one copy, and replay a few moves on it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from katacy.game.game import Game
from katacy.game.vertex import Color, Move

_MOVES_PER_REPLAYED_MOVE = 256
"""A snapshot may replay one move for each 256 in its game. Before move 256, none shares a copy."""


@dataclass(frozen=True, slots=True)
class Snapshot:
    """`base`, which no one changes, after the moves `later` and with `player` to move."""

    base: Game
    later: tuple[Move, ...]
    player: Color
    move_number: int

    @classmethod
    def of(cls, game: Game, move_number: int) -> "Snapshot":
        """A snapshot that keeps `game`, which nobody may change afterwards."""
        return cls(game, (), game.player, move_number)

    def sharing(self, moves: Sequence[Move], player: Color) -> "Snapshot | None":
        """The snapshot after `moves` on the same base, unless that base is too far behind."""
        later, number = (*self.later, *moves), self.move_number + len(moves)
        is_near = moves and len(later) <= number // _MOVES_PER_REPLAYED_MOVE
        return Snapshot(self.base, later, player, number) if is_near else None

    def game(self) -> Game:
        """The game at this moment. It may be shared, so the caller must not change it."""
        return self.copy() if self.later else self.base

    def copy(self) -> Game:
        """The game at this moment, for the caller to change."""
        game = self.base.copy()
        for move in self.later:
            game.play(*move)
        game.set_player(self.player)
        return game


class SnapshotRecorder:
    """Takes snapshots of the successive positions of a game, numbered from `move_number` on."""

    def __init__(self, move_number: int = 0) -> None:
        self._move_number = move_number
        self._last: Snapshot | None = None

    def add(self, game: Game, *, may_keep: bool = False) -> Snapshot:
        """The snapshot of the next position. With `may_keep`, it need not copy `game`."""
        shared = self._last and self._last.sharing(game.moves[-1:], game.player)
        self._last = shared or Snapshot.of(game if may_keep else game.copy(), self._move_number)
        self._move_number += 1
        return self._last


def replayed(end: Game) -> Iterator[Game]:
    """Yield the game before each move of `end`, and after the last. It is one object, changed."""
    game = end.opening()
    for move in end.moves:
        game.set_player(move.player)
        yield game
        game.play(*move)
    game.set_player(end.player)
    yield game
