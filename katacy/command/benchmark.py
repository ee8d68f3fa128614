"""Times searches at several thread counts, and recommends one."""

import argparse
import time
from collections.abc import Sequence
from dataclasses import dataclass

from katacy.command.flags import FlagParser, ranged
from katacy.command.version import BANNER
from katacy.core.contention import why_too_busy
from katacy.core.machine import usable_cores
from katacy.core.progress import show_progress
from katacy.core.settings import Settings
from katacy.core.settings.schema import NO_COUNT_LIMIT, NO_TIME_LIMIT, Mode
from katacy.engine.configuration import chosen_network, notify, read_settings
from katacy.engine.diagnostics.positions import sample_positions
from katacy.engine.diagnostics.stages import print_profile
from katacy.engine.startup import describe_backend, limit_cores, open_backend
from katacy.game.game import Game
from katacy.game.vertex import MAX_SIDE, MIN_SIDE
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.needs import network_notices
from katacy.search.pool import SearchPool
from katacy.search.search import Search

WORTHWHILE_GAIN = 1.05
"""More threads weaken each visit a little, so they must be this much faster to be recommended."""
_WARM_UP_VISITS = 8


@dataclass
class Tally:
    """The work of one row."""

    threads: int
    positions: int = 0
    visits: int = 0
    evaluations: int = 0
    batches: int = 0
    seconds: float = 0.0

    @property
    def visits_per_s(self) -> float:
        return self.visits / self.seconds

    def line(self, all_positions: int) -> str:
        """In KataGo's form, which LizzieYzy Next parses."""
        return (
            f"numSearchThreads = {self.threads:2}: {self.positions} / {all_positions} positions,"
            f" visits/s = {self.visits_per_s:.2f} nnEvals/s = {self.evaluations / self.seconds:.2f}"
            f" nnBatches/s = {self.batches / self.seconds:.2f}"
            f" avgBatchSize = {self.evaluations / max(self.batches, 1):.2f}"
            f" ({self.seconds:.1f} secs)"
        )


def run(arguments: list[str]) -> None:
    flags = _parser().read(arguments)
    settings = read_settings(Mode.BENCHMARK, flags.config, flags.override_config).updated(
        {"maxVisits": flags.visits, "maxPlayouts": NO_COUNT_LIMIT, "maxTime": NO_TIME_LIMIT}
    )
    print(BANNER)
    evaluator = Evaluator(open_backend(chosen_network(flags.model, settings), settings), settings)
    print(describe_backend(evaluator.backend))
    notify(network_notices(settings, evaluator.backend))
    side = flags.boardsize or settings["defaultBoardSize"]
    positions = sample_positions((side, side), flags.numpositions, evaluator, settings)
    if flags.profile:
        print_profile(evaluator.backend, positions, settings, flags.time)
        return
    cores = usable_cores()
    counts = flags.threads if flags.threads and not flags.tune else thread_counts(cores)
    print(f"Searching {flags.visits} visits on {side}x{side}, with {cores} usable cores\n")
    tallies, too_busy = [], why_too_busy()
    for threads in counts:
        tally = measure(evaluator, settings.updated({"numSearchThreads": threads}), positions)
        print(tally.line(len(positions)))
        tallies.append(tally)
    _recommend(tallies, flags.time)
    if too_busy := too_busy or why_too_busy():
        print(f"\nThe machine is busy: {too_busy}. These figures may mislead: run again when idle")


def _parser() -> FlagParser:
    parser = FlagParser("benchmark", "Measure the search's speed, and recommend a thread count.")
    parser.add_engine_flags()
    parser.add("v visits", "visits a position (100)", type=ranged(int, 2, 10**9), default=100)
    parser.add("n numpositions", "positions to search (10)", type=ranged(int, 1, 10**4), default=10)
    parser.add("t threads", "thread counts to try, such as 1,2,4", type=_read_counts)
    parser.add("s tune", "try counts up to the usable cores (the default)", action="store_true")
    parser.add("boardsize", "the board's side (19)", type=ranged(int, MIN_SIDE, MAX_SIDE))
    parser.add(
        "i time", "seconds a move, or to profile for (5)", type=ranged(float, 0, 10**6), default=5.0
    )
    parser.add("profile", "time each stage of the CPU kernels instead", action="store_true")
    # Clients send these. Our search sizes its own batches.
    parser.add("fixed-batch-size", argparse.SUPPRESS, type=int)
    parser.add("half-batch-size", argparse.SUPPRESS, action="store_true")
    return parser


def _read_counts(text: str) -> list[int]:
    return list(dict.fromkeys(map(ranged(int, 1, 4096), text.strip(", ").split(","))))


def thread_counts(cores: int) -> list[int]:
    """All the cores and up to three halvings, fewest first."""
    return sorted({max(cores >> halvings, 1) for halvings in range(4)})


def measure(
    evaluator: Evaluator, settings: Settings, positions: Sequence[Game], *, warm_up: bool = True
) -> Tally:
    """Search each position from an empty tree and cache, showing progress on a terminal."""
    limit_cores(evaluator.backend, settings)
    search, tally = (
        Search(SearchPool(evaluator)),
        Tally(settings["numSearchThreads"] or usable_cores()),
    )
    if warm_up:
        search.run(positions[0], settings.updated({"maxVisits": _WARM_UP_VISITS}))
    for game in positions:
        search.clear()
        evaluator.clear_cache()
        evaluations, batches, start_s = (
            evaluator.evaluations,
            evaluator.batches,
            time.perf_counter(),
        )
        search.start(game, settings)
        search.wait()
        tally.seconds += time.perf_counter() - start_s
        tally.positions += 1
        tally.visits += search.visits
        tally.evaluations += evaluator.evaluations - evaluations
        tally.batches += evaluator.batches - batches
        show_progress(tally.line(len(positions)))
    show_progress()
    return tally


def recommended(tallies: Sequence[Tally]) -> Tally:
    """The row with the fewest threads among those that are nearly the fastest."""
    fastest = max(tally.visits_per_s for tally in tallies)
    good = (tally for tally in tallies if tally.visits_per_s * WORTHWHILE_GAIN >= fastest)
    return min(good, key=lambda tally: tally.threads)


def _recommend(tallies: Sequence[Tally], move_time_s: float) -> None:
    best = recommended(tallies)
    print(f"\nAt {move_time_s:g} seconds a move:")
    for tally in tallies:
        visits = f"about {tally.visits_per_s * move_time_s:.0f} visits"
        print(f"numSearchThreads = {tally.threads:2}: {visits}{' (recommended)' * (tally is best)}")
