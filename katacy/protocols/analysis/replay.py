"""The positions of one query, in whatever order its priorities ask for them."""

import math

from katacy.game.game import Game
from katacy.neuralnet.info import NetworkInfo
from katacy.protocols.analysis.query import Query

_MOST_CHECKPOINTS = 32
"""A checkpoint holds its game's whole history, so their number must not grow with the game."""
_LEAST_SPACING = 32


class Replay:
    """Each position is played out from the last one, or from a checkpoint that is nearer."""

    def __init__(self, query: Query, network: NetworkInfo) -> None:
        self._moves = query.moves
        self._may_go_back = len(set(query.priorities.values())) > 1
        """Turns of equal priority are asked for in order, and then need no checkpoints."""
        self._spacing = max(math.ceil(len(query.moves) / _MOST_CHECKPOINTS), _LEAST_SPACING)
        self._game, self._turn = query.start(network), 0
        self._checkpoints = [self._game.copy()]
        """A copy of the game at each multiple of the spacing that has been reached."""

    def position(self, turn: int) -> Game:
        """A game of the caller's own, after this many moves."""
        nearest = min(turn // self._spacing, len(self._checkpoints) - 1)
        if not nearest * self._spacing <= self._turn <= turn:
            self._game, self._turn = self._checkpoints[nearest].copy(), nearest * self._spacing
        while self._turn < turn:
            self._game.play(*self._moves[self._turn])
            self._turn += 1
            if self._turn == len(self._checkpoints) * self._spacing and self._may_go_back:
                self._checkpoints.append(self._game.copy())
        return self._game.copy()
