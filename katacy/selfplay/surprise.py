"""How many rows each move of a game gives: more where the network was wrong."""

from collections.abc import Sequence

import numpy as np

from katacy.core.settings import Settings
from katacy.search.points import Floats
from katacy.selfplay.turns import Turn

_HIGH_SURPRISE = 1.5
"""A cheap search gains weight only by its surprise beyond this many times the game's mean."""


def divergence(target: Floats, predicted: Floats) -> Floats:
    """The Kullback-Leibler divergence, sum(target * log(target / predicted)), on the last axis."""
    terms = target * np.log((target + 1e-20) / (predicted + 1e-20))
    return np.asarray(np.maximum(terms.sum(-1), 0))


def row_weights(turns: Sequence[Turn], later_values: Floats, settings: Settings) -> Floats:
    """The mean number of rows for each turn. Their sum is that of the turns' own weights.

    A share of that sum goes by policy surprise: how far the search's policy is from its priors.
    Another goes by value surprise: how far `later_values`, the mover's values over the next few
    moves, are from the network's raw value.
    """
    weights = np.array([turn.weight for turn in turns])
    if (total := weights.sum()) < 1:
        return weights
    policy = divergence(
        np.array([turn.policy for turn in turns]), np.array([turn.priors for turn in turns])
    )
    excess = np.maximum(policy - _HIGH_SURPRISE * np.average(policy, weights=weights), 0)
    raw_values = np.array([turn.raw_value for turn in turns])
    value = np.minimum(divergence(later_values[:, :3], raw_values[:, :3]), 1)
    result, rest = np.zeros_like(weights), 1.0
    for name, surprise in (
        ("policySurpriseDataWeight", weights * policy + (1 - weights) * excess),
        ("valueSurpriseDataWeight", weights * value),
    ):
        if surprise.sum() > 0:
            share = min(settings[name], rest)
            result += share * total * surprise / surprise.sum()
            rest -= share
    return np.asarray(result + rest * weights)
