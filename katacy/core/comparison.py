"""Whether one way to do some work is really faster than another, on a machine with noise."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

LEAST_GAIN = 0.97
"""A challenger's time must be below this share of its rival's to count as a gain."""
ROUNDS = 12
_LOSSES_ALLOWED = 1
"""The rounds that a winner may lose. Between equals, chance gives so few 0.3% of the time."""
_STEADY_SPREAD = 1.15
"""Timings are steady if their upper quartile is at most this many times their lower one."""

UNSTEADY = "the same work took very different times"
Timer = Callable[[], float]
"""Does the work once, and returns the seconds that it took."""


@dataclass(frozen=True)
class Comparison:
    """The result of timing a challenger and its rival in alternation."""

    ratios: tuple[float, ...]
    """The challenger's time over its rival's, in each round."""

    @property
    def ratio(self) -> float:
        return statistics.median(self.ratios)

    @property
    def is_gain(self) -> bool:
        """Whether the challenger is clearly faster, in the median and in nearly every round."""
        return self.ratio < LEAST_GAIN and self.stays_below(1.0)

    @property
    def is_steady(self) -> bool:
        """Whether the rounds agree well enough for a lack of gain to be believed."""
        lower, _, upper = statistics.quantiles(self.ratios, method="inclusive")
        return upper <= lower * _STEADY_SPREAD

    def stays_below(self, limit: float) -> bool:
        """Whether nearly every round's ratio is below `limit`."""
        return sum(ratio >= limit for ratio in self.ratios) <= _LOSSES_ALLOWED


def ratios_in_turns(rival: Timer, challenger: Timer) -> Iterator[float]:
    """Yield the challenger's time over the rival's, for as many rounds as are wanted.

    Each goes first in every other round, so that a drift in speed favours neither.
    """
    while True:
        rival_s = rival()
        yield challenger() / rival_s
        challenger_s = challenger()
        yield challenger_s / rival()


def compare_in_turns(rival: Timer, challenger: Timer) -> Comparison:
    """Time both for ROUNDS rounds."""
    return Comparison(tuple(islice(ratios_in_turns(rival, challenger), ROUNDS)))
