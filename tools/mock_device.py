"""Measure a search on a mock RTX 4090, to see how well it would fill a real one.

The mock has two streams, as our GPU backends do, but runs one batch at a time. A batch takes as
long as a KataGo user measured for b28. Its answers come from a network on the CPU, or by default
from the synthetic backend. `selfplay_rate.py` and `mock_gtp.py` use the same mock.
"""

import argparse
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from katacy.core.settings import Settings
from katacy.core.settings.config import load_settings
from katacy.engine.catalog import find_network
from katacy.engine.diagnostics.positions import sample_positions
from katacy.kernels.plan import Board, Capacity
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.backends.gpu.serving import start_backend
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.synthetic import SyntheticBackend
from katacy.neuralnet.evaluator import Evaluator
from katacy.search.limits import Limits
from katacy.search.pool import SearchPool
from katacy.search.search import Search

STREAMS = 2
PATIENCE_S = 60


def batch_seconds(positions: int) -> float:
    """The time for one batch, on any board."""
    return max(5.2, 4.3 + 0.24 * positions) / 1000


def wait_until(end_s: float) -> None:
    """A sleep overshoots by about 0.3 ms, which would make the mock slower than it should be."""
    time.sleep(max(end_s - time.perf_counter() - 0.0005, 0))
    while time.perf_counter() < end_s:
        pass


class MockGpu:
    """Serves as each of its own streams: see `katacy.kernels.device.Lane`."""

    def __init__(self, answers: Backend) -> None:
        self._answers = answers
        self._running = threading.Lock()

    def run(self, board: Board, inputs: Sequence[NDArray[Any]]) -> list[NDArray[np.float32]]:
        with self._running:
            end_s = time.perf_counter() + batch_seconds(board.positions)
            outputs = self._answers.evaluate(*inputs)
            wait_until(end_s)
        return [output.reshape(-1, output.shape[-1]) for output in outputs]

    def repeat(self, board: Board, times: int) -> None:
        with self._running:
            time.sleep(times * batch_seconds(board.positions))


def on_mock_gpu(answers: Backend, capacity: Capacity) -> Backend:
    """A GPU backend that answers as `answers` does."""
    streams = [MockGpu(answers)] * STREAMS
    return start_backend(answers.info, "a mock RTX 4090", streams, capacity, PATIENCE_S)


def mock_backend(settings: Settings, answers: Backend | None = None) -> Backend:
    """A mock GPU with the capacity that `settings` give."""
    return on_mock_gpu(answers or SyntheticBackend(), BackendOptions.of(settings).capacity)


def measure(settings: Settings, answers: Backend | None, side: int, visits: int, count: int) -> str:
    """Search `count` positions, each with an empty tree and an empty cache."""
    evaluator = Evaluator(mock_backend(settings, answers), settings)
    positions = sample_positions((side, side), count, evaluator, settings)
    search = Search(SearchPool(evaluator))
    evaluations, batches = evaluator.evaluations, evaluator.batches
    seconds = 0.0
    for game in positions:
        search.clear()
        evaluator.clear_cache()
        began_s = time.perf_counter()
        search.run(game, settings, limits=Limits(visits))
        seconds += time.perf_counter() - began_s
    evaluations, batches = evaluator.evaluations - evaluations, evaluator.batches - batches
    return (
        f"{visits} visits: {visits * len(positions) / seconds:.0f} visits/s,"
        f" {evaluations / seconds:.0f} evaluations/s, mean batch {evaluations / batches:.1f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", help="a network that this CPU runs faster than the mock would")
    parser.add_argument("--boardsize", type=int, default=19)
    parser.add_argument("--visits", type=int, nargs="+", default=[100, 800, 5000])
    parser.add_argument("--positions", type=int, default=10)
    parser.add_argument("--override-config", action="append", default=[], metavar="KEY=VALUE")
    flags = parser.parse_args()
    settings, _ = load_settings(overrides=flags.override_config)
    answers = None
    if flags.model:
        answers = load_backend(find_network(flags.model), BackendOptions("cpu"))
    for visits in flags.visits:
        print(measure(settings, answers, flags.boardsize, visits, flags.positions))


if __name__ == "__main__":
    main()
