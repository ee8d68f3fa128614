"""What to try next: a hill climb for each shape, with most tries where most time goes."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from katacy.command.tune.benches import Subject
from katacy.kernels.plan import Tiles

LEAST_GAIN = 0.97
"""A challenger's time must be below this share of the holder's, so that noise seldom wins."""


@dataclass
class Climb:
    subject: Subject
    best: Tiles
    seconds: float
    """With `best`, for all its uses in one evaluation."""
    speedup: float = 1.0
    tried: list[Tiles] = field(default_factory=list)
    """Those that were built, or found unfit."""
    cost: int = 0
    tips: list[Tiles] = field(default_factory=list)
    """Winners at other shapes of its kernel."""

    def candidate(self) -> Tiles | None:
        untried = (t for t in (*self.tips, *self._neighbors()) if t not in self.tried)
        return next((tiles for tiles in untried if tiles != self.best), None)

    def _neighbors(self) -> Iterator[Tiles]:
        """One step in one parameter, and then in two."""
        steps = [
            (name, values[index])
            for name, values in self.subject.choices.items()
            for index in (values.index(self.best[name]) + way for way in (1, -1))
            if 0 <= index < len(values)
        ]
        pairs = [pair for pair in combinations(steps, 2) if pair[0][0] != pair[1][0]]
        random.Random(0).shuffle(pairs)
        for change in [*zip(steps), *pairs]:
            yield {**self.best, **dict(change)}


def next_trial(climbs: Sequence[Climb]) -> tuple[Climb, Tiles] | None:
    """None once no shape has a neighbour left to try."""
    for climb in sorted(climbs, key=lambda one: one.seconds / (1 + one.cost), reverse=True):
        if tiles := climb.candidate():
            climb.tried.append(tiles)
            return climb, tiles
    return None


def record(climbs: Sequence[Climb], climb: Climb, tiles: Tiles, ratio: float) -> bool:
    """Take in a candidate's time over the holder's, and return whether it has won."""
    climb.cost += tiles not in climb.tips  # Those are mostly compiled by now.
    if ratio >= LEAST_GAIN:
        return False
    climb.tried.append(climb.best)
    climb.best, climb.seconds, climb.speedup = tiles, climb.seconds * ratio, climb.speedup / ratio
    for other in climbs:
        if other.subject.key.split()[0] == climb.subject.key.split()[0]:
            other.tips.insert(0, tiles)
    return True
