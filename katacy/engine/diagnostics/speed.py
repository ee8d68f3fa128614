"""Timing searches, for `katacy benchmark`, `katacy genconfig` and GTP's `kata-benchmark`."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from katacy.core.machine import usable_cores
from katacy.core.progress import show_progress
from katacy.core.settings import Settings
from katacy.core.settings.schema import NO_COUNT_LIMIT, NO_TIME_LIMIT
from katacy.engine.loading import LoadedEngine
from katacy.game.game import Game
from katacy.search.search import Search

WORTHWHILE_GAIN = 1.05
"""More threads weaken each visit a little, so they must be this much faster to be recommended."""
_WARM_UP_VISITS = 8


@dataclass
class SearchSpeed:
    """The work that some searches did with one value of `numSearchThreads`, and their time."""

    threads: int
    positions: int = 0
    visits: int = 0
    evaluations: int = 0
    batches: int = 0
    seconds: float = 0.0

    @property
    def visits_per_s(self) -> float:
        return self.visits / self.seconds

    def describe(self, all_positions: int) -> str:
        """One line in KataGo's form, which LizzieYzy Next parses."""
        return (
            f"numSearchThreads = {self.threads:2}: {self.positions} / {all_positions} positions,"
            f" visits/s = {self.visits_per_s:.2f} nnEvals/s = {self.evaluations / self.seconds:.2f}"
            f" nnBatches/s = {self.batches / self.seconds:.2f}"
            f" avgBatchSize = {self.evaluations / max(self.batches, 1):.2f}"
            f" ({self.seconds:.1f} secs)"
        )


def limited_to_visits(settings: Settings, visits: int) -> Settings:
    """A copy under which each search makes that many visits, however long they take."""
    return settings.updated(
        {"maxVisits": visits, "maxPlayouts": NO_COUNT_LIMIT, "maxTime": NO_TIME_LIMIT}
    )


def thread_counts(cores: int) -> list[int]:
    """The counts worth trying: all the cores and up to three halvings, fewest first."""
    return sorted({max(cores >> halvings, 1) for halvings in range(4)})


def measure_speed(
    engine: LoadedEngine, settings: Settings, positions: Sequence[Game], *, warm_up: bool = True
) -> SearchSpeed:
    """Search each position from an empty tree and cache, showing progress on a terminal.

    The engine must be idle. It stays limited to `numSearchThreads` cores. Raises KatacyError.
    """
    engine.limit_cores(settings["numSearchThreads"])
    evaluator, search = engine.evaluator, Search(engine.pool)
    speed = SearchSpeed(settings["numSearchThreads"] or usable_cores())
    if warm_up:
        search.run(positions[0], settings.updated({"maxVisits": _WARM_UP_VISITS}))
    for game in positions:
        search.clear()
        evaluator.clear_cache()
        evaluations_before, batches_before = evaluator.evaluations, evaluator.batches
        start_s = time.perf_counter()
        search.start(game, settings)
        search.wait()
        speed.seconds += time.perf_counter() - start_s
        speed.positions += 1
        speed.visits += search.visits
        speed.evaluations += evaluator.evaluations - evaluations_before
        speed.batches += evaluator.batches - batches_before
        show_progress(speed.describe(len(positions)))
    show_progress()
    return speed


def recommended(speeds: Sequence[SearchSpeed]) -> SearchSpeed:
    """The one with the fewest threads among those that are nearly the fastest."""
    fastest = max(speed.visits_per_s for speed in speeds)
    good = (speed for speed in speeds if speed.visits_per_s * WORTHWHILE_GAIN >= fastest)
    return min(good, key=lambda speed: speed.threads)
