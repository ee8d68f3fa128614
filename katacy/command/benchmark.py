"""`katacy benchmark`: times searches at several thread counts, and recommends one."""

import argparse
from collections.abc import Sequence

from katacy.command.flags import FlagParser, ranged
from katacy.core.contention import why_too_busy
from katacy.core.machine import usable_cores
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import chosen_network, notify, read_settings
from katacy.engine.diagnostics.kernel_profile import profile_kernels
from katacy.engine.diagnostics.positions import sample_positions
from katacy.engine.diagnostics.speed import (
    SearchSpeed,
    limited_to_visits,
    measure_speed,
    recommended,
    thread_counts,
)
from katacy.engine.loading import load_engine
from katacy.game.vertex import MAX_SIDE, MIN_SIDE
from katacy.protocols.identity import BANNER


def run(arguments: list[str]) -> None:
    flags = _parser().read(arguments)
    settings = read_settings(Mode.BENCHMARK, flags.config, flags.override_config)
    settings = limited_to_visits(settings, flags.visits)
    print(BANNER)
    engine = load_engine(chosen_network(flags.model, settings), settings)
    print(*engine.status_lines, sep="\n")
    notify(engine.notices)
    side = flags.boardsize or settings["defaultBoardSize"]
    positions = sample_positions((side, side), flags.numpositions, engine.evaluator, settings)
    if flags.profile:
        print(profile_kernels(engine.evaluator.backend, positions, settings, flags.time))
        return
    cores = usable_cores()
    counts = flags.threads if flags.threads and not flags.tune else thread_counts(cores)
    print(f"Searching {flags.visits} visits on {side}x{side}, with {cores} usable cores\n")
    speeds, too_busy = [], why_too_busy()
    for threads in counts:
        speed = measure_speed(engine, settings.updated({"numSearchThreads": threads}), positions)
        print(speed.describe(len(positions)))
        speeds.append(speed)
    _print_recommendation(speeds, flags.time)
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
    # KataGo's clients send these two. They are ignored, as our search sizes its own batches.
    parser.add("fixed-batch-size", argparse.SUPPRESS, type=int)
    parser.add("half-batch-size", argparse.SUPPRESS, action="store_true")
    return parser


def _read_counts(text: str) -> list[int]:
    return list(dict.fromkeys(map(ranged(int, 1, 4096), text.strip(", ").split(","))))


def _print_recommendation(speeds: Sequence[SearchSpeed], move_time_s: float) -> None:
    best = recommended(speeds)
    print(f"\nAt {move_time_s:g} seconds a move:")
    for speed in speeds:
        visits = speed.visits_per_s * move_time_s
        mark = " (recommended)" if speed is best else ""
        print(f"numSearchThreads = {speed.threads:2}: about {visits:.0f} visits{mark}")
