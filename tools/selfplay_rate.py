"""Measure self-play's evaluations a second, to set beside those of `katacy benchmark`.

It also gives the process's CPU time for each evaluation, which a busy machine disturbs less, and
how full the batches were: the positions run, over the backend's capacity at each batch's size.
With `--benchmark` it takes turns with the searches of `katacy benchmark`, and gives the ratio.
"""

import argparse
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from unittest import mock

from evaluation_rate import Benchmark, Work
from mock_device import MockGpu, mock_backend

from katacy.core.settings import Settings
from katacy.core.settings.config import load_settings
from katacy.dataio.rows import TARGETS
from katacy.engine.catalog import find_network
from katacy.engine.loading import load_engine
from katacy.kernels.plan import Board
from katacy.neuralnet.evaluator import Evaluator
from katacy.play.game_lists import Size
from katacy.search.pool import SearchPool
from katacy.selfplay.openings import Openings
from katacy.selfplay.source import LocalSource

BATCHES_BY_SIZE = Counter[Size]()
"""The mock's batches. The evaluator counts those of any backend, but not by size."""
_run_on_mock = MockGpu.run


def run_and_count(gpu: MockGpu, board: Board, inputs: Sequence[Any]) -> Any:
    BATCHES_BY_SIZE[board.width, board.height] += 1
    return _run_on_mock(gpu, board, inputs)


def play(source: LocalSource, pool: SearchPool, sizes: list[Size], seconds: float) -> Work:
    """Let the games go on for this long, and print what they did meanwhile."""
    evaluator = pool.evaluator
    evaluations, batches = evaluator.evaluations, evaluator.batches
    batches_by_size = BATCHES_BY_SIZE.copy()
    began_s, began_cpu_s = time.monotonic(), time.process_time()
    games = rows = 0
    source.use_pool(pool)
    while time.monotonic() < began_s + seconds:
        for game in source.take(0.2):
            games += 1
            rows += len(game.rows[TARGETS])
    seconds, cpu_s = time.monotonic() - began_s, time.process_time() - began_cpu_s
    evaluations, batches = evaluator.evaluations - evaluations, evaluator.batches - batches
    batches_by_size = BATCHES_BY_SIZE.copy() - batches_by_size
    if not batches:
        raise SystemExit("no batch has run: give more seconds")
    work = Work(evaluations, seconds, cpu_s)
    text = f"{work}, {games} games, {rows / seconds:.1f} rows/s"
    text += f", mean batch {evaluations / batches:.1f}"
    if len(sizes) == 1:
        batches_by_size = Counter({sizes[0]: batches})
    if batches_by_size:
        slots = sum(count * evaluator.batch_size(*size) for size, count in batches_by_size.items())
        names = " ".join(f"{width}x{height}" for width, height in sorted(batches_by_size))
        text += f", {evaluations / slots:.0%} full on {names}"
    print(text, flush=True)
    return work


def pause(source: LocalSource, evaluator: Evaluator) -> None:
    """Pause the games, and wait for the searches that they have begun."""
    source.pause()
    batches = -1
    while batches != evaluator.batches:
        batches = evaluator.batches
        time.sleep(0.3)


def read_settings(flags: argparse.Namespace) -> Settings:
    """Without a config, 9x9 at 100 and 25 visits. The flags win over a config."""
    settings, _ = load_settings(flags.config, flags.override_config)
    if flags.boardsize or not flags.config:
        settings = settings.updated({"bSizes": str(flags.boardsize or 9), "bSizeRelProbs": None})
    if flags.visits or not flags.config:
        full, cheap = flags.visits or (100, 25)
        settings = settings.updated(
            {"maxVisits": full, "cheapSearchVisits": cheap, "reducedVisitsMin": cheap}
        )
    return settings


def read_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", help="with --mock, the synthetic backend by default")
    parser.add_argument("--mock", action="store_true", help="run on the GPU of mock_device.py")
    parser.add_argument("--config", type=Path, action="append", default=[])
    parser.add_argument("--override-config", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--boardsize", type=int, help="9 unless there is a config")
    parser.add_argument("--visits", type=int, nargs=2, metavar=("FULL", "CHEAP"), help="100 25")
    parser.add_argument("--warm-up", type=float, default=10, metavar="SECONDS")
    parser.add_argument("--seconds", type=float, default=50, help="for each round")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--benchmark", action="store_true", help="take turns with the benchmark")
    flags = parser.parse_args()
    if not (flags.model or flags.mock):
        parser.error("give a model, or --mock")
    if flags.benchmark and (flags.mock or (flags.config and not flags.boardsize)):
        parser.error("--benchmark needs a real device and one size: drop --mock, give --boardsize")
    return flags


def load_pool(flags: argparse.Namespace, settings: Settings) -> SearchPool:
    if not flags.mock:
        return load_engine(find_network(flags.model), settings).pool
    answers = load_engine(find_network(flags.model), settings).backends[0] if flags.model else None
    return SearchPool(Evaluator(mock_backend(settings, answers), settings))


def main() -> None:
    flags = read_flags()
    settings = read_settings(flags)
    sizes = list(Openings(settings).size_shares())
    pool = load_pool(flags, settings)
    if flags.benchmark:
        benchmark = Benchmark(find_network(flags.model), settings, sizes[0])
    played, benchmarked = Work(), Work()
    with mock.patch.object(MockGpu, "run", run_and_count), closing(LocalSource(settings)) as source:
        print("Warm-up: ", end="")
        play(source, pool, sizes, flags.warm_up)
        for _ in range(flags.rounds):
            played.add(play(source, pool, sizes, flags.seconds))
            if flags.benchmark:
                pause(source, pool.evaluator)
                benchmarked.add(benchmark.run(flags.seconds))
    if flags.benchmark:
        print(f"Self-play's share of the benchmark's rate: {played.compared_with(benchmarked)}")


if __name__ == "__main__":
    main()
