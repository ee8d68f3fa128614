"""Varied and roughly even openings."""

import random

from katacy.game.game import Game
from katacy.game.vertex import Vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.play.match.config import MatchConfig
from katacy.play.match.referee import SETTINGS, empty_game

_TRIES = 12
_EVEN_ENOUGH = 0.15
"""How far an opening's win rate may be from a half."""


class Openings:
    """Draws openings from the referee's policy, or else at random away from the edge."""

    def __init__(self, config: MatchConfig, evaluator: Evaluator | None) -> None:
        self._config, self._evaluator = config, evaluator
        self._used: set[int] = set()

    def note_used(self, number: int, opening: list[Vertex]) -> None:
        game = empty_game(self._config, self._config.rules_for(number), self._evaluator)
        for vertex in opening:
            game.play(game.player, vertex)
        self._used.add(_key(game))

    def draw(self, number: int) -> list[Vertex]:
        """The first try that is new and even, or else the best one."""
        chance = random.Random(f"{self._config.seed} {number}")
        tries: list[tuple[float, Game]] = []
        while len(tries) < _TRIES and not (tries and tries[-1][0] <= _EVEN_ENOUGH):
            game = empty_game(self._config, self._config.rules_for(number), self._evaluator)
            while len(game.moves) < self._config.opening_moves and not game.pass_ends_phase:
                game.play(game.player, self._move(game, chance))
            tries.append(((_key(game) in self._used) + self._imbalance(game), game))
        game = min(tries, key=lambda attempt: attempt[0])[1]
        self._used.add(_key(game))
        return [move.vertex for move in game.moves]

    def _move(self, game: Game, chance: random.Random) -> Vertex:
        if self._evaluator:
            return self._evaluator.evaluate(game, SETTINGS).sample_move(chance.random())
        points = [vertex for vertex in game.legal_moves() if vertex]
        inner = [point for point in points if min(point) >= 2 and max(point) < game.width - 2]
        return chance.choice(inner or points) if points else None

    def _imbalance(self, game: Game) -> float:
        if self._evaluator is None:
            return 0.0
        evaluation = self._evaluator.evaluate(game, SETTINGS)
        return abs(evaluation.white_win - evaluation.white_loss) / 2


def _key(game: Game) -> int:
    """The same for a position and its reflections."""
    return min(game.situation_hash(symmetry) for symmetry in range(8))
