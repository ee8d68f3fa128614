"""The positions of one query, in whatever order its priorities ask for them."""

import math

from katacy.game.game import Game
from katacy.neuralnet.info import NetworkInfo
from katacy.protocols.analysis.query import Query

_MOST_LANDMARKS = 32
"""Each holds its game's whole history, so their number must not grow with the game."""
_LEAST_SPACING = 32


class Replay:
    """Each position is played out from the last one, or from a landmark that is nearer."""

    def __init__(self, query: Query, network: NetworkInfo) -> None:
        self._moves, self._may_go_back = query.moves, len(set(query.priorities.values())) > 1
        self._spacing = max(math.ceil(len(query.moves) / _MOST_LANDMARKS), _LEAST_SPACING)
        self._game, self._turn = query.start(network), 0
        self._landmarks = [self._game.copy()]  # At each multiple of the spacing reached so far.

    def position(self, turn: int) -> Game:
        """A game of the caller's own, after this many moves."""
        nearest = min(turn // self._spacing, len(self._landmarks) - 1)
        if not nearest * self._spacing <= self._turn <= turn:
            self._game, self._turn = self._landmarks[nearest].copy(), nearest * self._spacing
        while self._turn < turn:
            self._game.play(*self._moves[self._turn])
            self._turn += 1
            if self._turn == len(self._landmarks) * self._spacing and self._may_go_back:
                self._landmarks.append(self._game.copy())
        return self._game.copy()
