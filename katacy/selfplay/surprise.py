"""How many rows each move of a game gives: more where the network was wrong."""

from collections.abc import Sequence

import numpy as np

from katacy.core.settings import Settings
from katacy.search.points import Floats
from katacy.selfplay.turns import Turn

_STRIKING = 1.5
"""A move with little weight of its own gains by its surprise beyond this many times the mean."""


def divergence(wanted: Floats, got: Floats) -> float:
    """Kullback and Leibler's."""
    return max(float(np.sum(wanted * np.log((wanted + 1e-20) / (got + 1e-20)))), 0)


def row_weights(turns: Sequence[Turn], later_values: Floats, settings: Settings) -> Floats:
    """They have the sum of the turns' own. `later_values` tell what each position came to."""
    weights = np.array([turn.weight for turn in turns])
    if (total := weights.sum()) < 1:
        return weights
    policy = np.array([divergence(turn.policy, turn.priors) for turn in turns])
    striking = np.maximum(policy - _STRIKING * np.average(policy, weights=weights), 0)
    pairs = zip(later_values, turns, strict=True)
    value = np.array([min(divergence(later[:3], t.raw_value[:3]), 1) for later, t in pairs])
    result, rest = np.zeros_like(weights), 1.0
    for name, surprise in (
        ("policySurpriseDataWeight", weights * policy + (1 - weights) * striking),
        ("valueSurpriseDataWeight", weights * value),
    ):
        if surprise.sum() > 0:
            share = min(settings[name], rest)
            result += share * total * surprise / surprise.sum()
            rest -= share
    return np.asarray(result + rest * weights)
