"""What to try next: a hill climb for each shape, with most tries where most time goes."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from katacy.core.comparison import LEAST_GAIN
from katacy.kernels.plan import HALF_RUN, Tiles, half_run
from katacy.neuralnet.tuning.benches import Subject


@dataclass
class Climb:
    """The state of the hill climb for one shape. A ratio is a time divided by the defaults'."""

    subject: Subject
    default_s: float
    """The defaults' time, for all the shape's uses in one evaluation."""
    best: Tiles
    """The winner of the races so far, which may have been lucky."""
    confirmed: Tiles
    """The fastest that has beaten the defaults in a fresh comparison, or else the defaults."""
    best_ratio: float = 1.0
    confirmed_ratio: float = 1.0
    race_s: float = 0.0
    """How long the race that `best` won took."""
    tried: list[Tiles] = field(default_factory=list)
    """The tiles that need not be tried again."""
    tries: int = 0
    """How many candidates have been raced, not counting suggestions."""
    suggestions: list[Tiles] = field(default_factory=list)
    """Tiles that have won at a shape of the same kernel. They are tried first."""
    longest_half_run: float = math.inf
    """Lowered once a longer run of fp16 sums has made the whole network too inexact."""

    @property
    def seconds(self) -> float:
        """The time that this shape takes in one evaluation with its best tiles."""
        return self.default_s * self.best_ratio

    @property
    def is_unconfirmed(self) -> bool:
        return self.best != self.confirmed

    def settle(self, ratio: float) -> None:
        """Confirm `best` if its remeasured `ratio` is the lowest yet, or else drop it."""
        if ratio < self.confirmed_ratio:
            self.confirmed, self.confirmed_ratio = self.best, ratio
        self.tried.append(self.best)
        self.best, self.best_ratio = self.confirmed, self.confirmed_ratio

    def refuse_half_run(self) -> None:
        """Drop `best` for its fp16 sums, and try its other parameters again without them."""
        self.longest_half_run = half_run(self.best) - 1
        exact = {**self.best, HALF_RUN: 0}
        self.suggestions.insert(0, exact)
        self.tried = [tiles for tiles in self.tried if tiles != exact]
        self.settle(1.0)

    def candidate(self) -> Tiles | None:
        """The next tiles to try, or None if the best has no untried neighbour."""
        untried = (t for t in (*self.suggestions, *self._neighbors()) if t not in self.tried)
        allowed = (tiles for tiles in untried if half_run(tiles) <= self.longest_half_run)
        return next((tiles for tiles in allowed if tiles != self.best), None)

    def _neighbors(self) -> Iterator[Tiles]:
        """The tiles that differ from the best by one step in one parameter, and then in two."""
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
    """The next candidate, from the shape with the most time for each try spent on it so far.

    Returns None once no shape has a neighbour left to try.
    """
    for climb in sorted(climbs, key=lambda one: one.seconds / (1 + one.tries), reverse=True):
        if tiles := climb.candidate():
            climb.tried.append(tiles)
            return climb, tiles
    return None


def record(climbs: Sequence[Climb], climb: Climb, tiles: Tiles, ratio: float) -> bool:
    """Record a race, and return whether `tiles` won. `ratio` is their time over the best's."""
    if tiles not in climb.suggestions:  # Those cost little, as most are already compiled.
        climb.tries += 1
    if ratio >= LEAST_GAIN:
        return False
    climb.tried.append(climb.best)
    climb.best, climb.best_ratio = tiles, climb.best_ratio * ratio
    for other in climbs:
        # A key starts with the kernel's name.
        if other.subject.key.split()[0] == climb.subject.key.split()[0]:
            # Its parameters may differ, as a product in fp32 has no `half_run`.
            shared = {name: tiles.get(name, value) for name, value in other.best.items()}
            other.suggestions.insert(0, shared)
    return True
