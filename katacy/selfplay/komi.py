"""The komi at which the network finds a position even."""

import numpy as np

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.rules import MAX_KOMI
from katacy.neuralnet.evaluator import Evaluator

_OFFSETS = np.array([-16, -8, -3, -1, 1, 3, 8, 16])
_TRIES = 4


def rounded_komi(game: Game, komi: float) -> float:
    """To a half, and no further out than could matter."""
    limit = min(game.width * game.height + 10, MAX_KOMI)
    return float(np.clip(round(2 * komi) / 2, -limit, limit))


def even_komi(evaluator: Evaluator, game: Game, settings: Settings) -> float | None:
    """None if the win rate does not cross a half, as with an untrained network."""
    center = game.rules.komi - evaluator.evaluate(game, settings).white_lead
    for _ in range(_TRIES):
        komis = [rounded_komi(game, center + offset) for offset in _OFFSETS]
        trials = [game.copy() for _ in komis]
        for trial, komi in zip(trials, komis, strict=True):
            trial.set_komi(komi)
        found = evaluator.evaluate_many(trials, settings, symmetries=range(len(trials)))
        values = np.sort([one.white_win - one.white_loss for one in found])
        if values[0] < 0 < values[-1]:
            return float(np.interp(0, values, komis))
        center += 1.5 * _OFFSETS[-1 if values[0] < 0 else 0]
    return None
