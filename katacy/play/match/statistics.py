"""Scores, Elo intervals and the sequential test.

The two games of an opening are correlated, so the unit is the pair: a sample is the mean score
(0 to 1) over a pair's games.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

Z_95 = 1.959964
ERROR_RATE = 0.05
"""The sequential test's chance of accepting the wrong one of its two hypotheses."""
LLR_BOUND = math.log((1 - ERROR_RATE) / ERROR_RATE)


@dataclass(frozen=True)
class Estimate:
    """An expected score from 0 to 1, with its 95% interval."""

    score: float
    low: float
    high: float


def elo_of(score: float) -> float:
    if not 0 < score < 1:
        return math.copysign(math.inf, score - 0.5)
    return 400 * math.log10(score / (1 - score))


def score_of(elo: float) -> float:
    return 1 / (1 + math.pow(10, -elo / 400))


def estimate(samples: Sequence[float]) -> Estimate:
    """Wilson's interval, at the number of coin tosses that would vary as the samples do."""
    score = fmean(samples)
    mean, variance = _moments(samples)
    tosses = len(samples) * mean * (1 - mean) / variance
    pull = Z_95**2 / tosses
    radius = math.sqrt(pull * score * (1 - score) + pull**2 / 4)
    low, high = ((score + pull / 2 + side * radius) / (1 + pull) for side in (-1, 1))
    return Estimate(score, low if score > 0 else 0.0, high if score < 1 else 1.0)


def log_likelihood_ratio(samples: Sequence[float], elo0: float, elo1: float) -> float:
    """The evidence for an advantage of `elo1` over one of `elo0`, in the normal approximation."""
    _, variance = _moments(samples)
    score0, score1 = score_of(elo0), score_of(elo1)
    excess = sum(samples) - len(samples) * (score0 + score1) / 2
    return (score1 - score0) * excess / variance


def _moments(samples: Sequence[float]) -> tuple[float, float]:
    """Mean and variance, with a won and a lost pair added so that a few equal ones prove little."""
    padded = [*samples, 0.0, 1.0]
    mean = fmean(padded)
    return mean, fmean((sample - mean) ** 2 for sample in padded)
