"""Moments of a game that share its history, so that they take memory in proportion to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from katacy.game.game import Game
from katacy.game.vertex import Color, Move

_MOVES_A_REPLAYED_ONE = 256
"""A copy of a game grows with its moves, so after each 256 one more snapshot shares a copy."""


@dataclass(frozen=True, slots=True)
class Snapshot:
    """`base`, which no one changes, after the moves `later` and with `player` to move."""

    base: Game
    later: tuple[Move, ...]
    player: Color
    move_number: int

    @classmethod
    def of(cls, game: Game, move_number: int) -> "Snapshot":
        """It takes `game` over."""
        return cls(game, (), game.player, move_number)

    def sharing(self, moves: Sequence[Move], player: Color) -> "Snapshot | None":
        """The snapshot after `moves` on the same base, unless that base is too far behind."""
        later, number = (*self.later, *moves), self.move_number + len(moves)
        is_near = moves and len(later) <= number // _MOVES_A_REPLAYED_ONE
        return Snapshot(self.base, later, player, number) if is_near else None

    def game(self) -> Game:
        """Not to be changed."""
        return self.copy() if self.later else self.base

    def copy(self) -> Game:
        game = self.base.copy()
        for move in self.later:
            game.play(*move)
        game.set_player(self.player)
        return game


class Line:
    """Takes a snapshot of a game before each move, from its last setup or an earlier one."""

    def __init__(self, move_number: int = 0) -> None:
        self._move_number = move_number
        self._last: Snapshot | None = None

    def add(self, game: Game, *, is_spare: bool = False) -> Snapshot:
        """A spare game may be taken over. Any other is copied if need be."""
        shared = self._last and self._last.sharing(game.moves[-1:], game.player)
        self._last = shared or Snapshot.of(game if is_spare else game.copy(), self._move_number)
        self._move_number += 1
        return self._last


def replayed(end: Game) -> Iterator[Game]:
    """One game, changed in place: before each of the moves of `end`, and after the last."""
    game = end.opening()
    for move in end.moves:
        game.set_player(move.player)
        yield game
        game.play(*move)
    game.set_player(end.player)
    yield game
