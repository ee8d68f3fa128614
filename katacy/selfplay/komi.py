"""The komi at which the network finds a position even."""

import numpy as np

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.rules import MAX_KOMI
from katacy.neuralnet.request import raw_request
from katacy.search.pool import SearchPool
from katacy.search.steps import Steps

_OFFSETS = (-16, -8, -3, -1, 1, 3, 8, 16)
"""The komis that are tried around a guess. Each is evaluated under another symmetry."""
_GUESS_STEP = 24
"""How far a guess moves if all its komis favour one player. The next ones overlap these."""
_MAX_GUESSES = 4


def rounded_komi(game: Game, komi: float) -> float:
    """Round a komi to half a point, and limit it to a little more than the board's area."""
    limit = min(game.width * game.height + 10, MAX_KOMI)
    return float(max(-limit, min(round(2 * komi) / 2, limit)))


def even_komi(pool: SearchPool, game: Game, settings: Settings) -> Steps[float | None]:
    """Find the komi at which the network's raw win rate is a half.

    The first guess comes from the network's lead. Returns None if the win rate does not cross a
    half, as with an untrained network.
    """
    (evaluation,) = yield pool.evaluate(raw_request(pool.evaluator, [game], settings))
    guess = game.rules.komi - evaluation.white_lead
    for _ in range(_MAX_GUESSES):
        komis = [rounded_komi(game, guess + offset) for offset in _OFFSETS]
        trials = [game.copy() for _ in komis]
        for trial, komi in zip(trials, komis, strict=True):
            trial.set_komi(komi)
        request = raw_request(pool.evaluator, trials, settings, symmetries=range(len(trials)))
        evaluations = yield pool.evaluate(request)
        # White's value should rise with the komi. Sorting removes the noise that says otherwise.
        white_values = np.sort([one.white_win - one.white_loss for one in evaluations])
        if white_values[0] < 0 < white_values[-1]:
            return float(np.interp(0, white_values, komis))
        guess += _GUESS_STEP if white_values[0] < 0 else -_GUESS_STEP
    return None
