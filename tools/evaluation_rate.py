"""What `analysis_rate.py` and `selfplay_rate.py` share: the rate to compare with, and its unit."""

import time
from dataclasses import dataclass
from pathlib import Path

from katacy.core.settings import Settings
from katacy.engine.diagnostics.positions import sample_positions
from katacy.engine.diagnostics.speed import limited_to_visits, measure_speed
from katacy.engine.loading import load_engine

_VISITS = 100
_POSITIONS = 10


@dataclass
class Work:
    """Evaluations, and the time that they took on the clock and on all threads of the process."""

    evaluations: int = 0
    seconds: float = 0.0
    cpu_s: float = 0.0

    def add(self, other: "Work") -> None:
        self.evaluations += other.evaluations
        self.seconds += other.seconds
        self.cpu_s += other.cpu_s

    def __str__(self) -> str:
        return (
            f"{self.evaluations / self.seconds:.0f} evaluations/s,"
            f" {1e6 * self.cpu_s / self.evaluations:.0f} microseconds of CPU each"
        )

    def compared_with(self, other: "Work") -> str:
        share = self.evaluations / other.evaluations
        return (
            f"{share * other.seconds / self.seconds:.1%} by the clock,"
            f" {share * other.cpu_s / self.cpu_s:.1%} by CPU time"
        )


class Benchmark:
    """The searches of `katacy benchmark`, on all cores.

    It loads an engine of its own, because it clears the cache before each search.
    """

    def __init__(self, model: Path, settings: Settings, size: tuple[int, int]) -> None:
        self._engine = load_engine(model, settings)
        self._positions = sample_positions(size, _POSITIONS, self._engine.evaluator, Settings())

    def run(self, seconds: float) -> Work:
        """Repeat the searches for at least this long, and print their rate."""
        settings = limited_to_visits(Settings(), _VISITS)
        work = Work()
        while work.seconds < seconds:
            began_cpu_s = time.process_time()
            speed = measure_speed(self._engine, settings, self._positions, warm_up=False)
            work.add(Work(speed.evaluations, speed.seconds, time.process_time() - began_cpu_s))
        print(f"Benchmark: {work}", flush=True)
        return work
