"""Tunes the kernels for one network, and stores the result where the engine finds it."""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from katacy.core.comparison import UNSTEADY
from katacy.core.progress import show_progress
from katacy.kernels.plan import half_run
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.tuning.bench_process import BenchProcess, Failed, OutOfTime
from katacy.neuralnet.tuning.benches import Subject, Unfit, open_benches
from katacy.neuralnet.tuning.climbing import Climb, next_trial, record
from katacy.neuralnet.tuning.confirming import Confirmer
from katacy.neuralnet.tuning.tuning_file import TuningFile

_CONFIRM_EVERY_S = 15.0
_PROBES_S = 1.0
"""The time that a confirmation spends on checking that the machine is quiet."""
_NETWORK_CHECK_S = 4.0
"""The time kept for checking the whole network, without which no sums in fp16 are saved."""
_RACES_PER_CONFIRMATION = 2.5
"""Generously, how much longer a shape's confirmation takes than one of its races."""

Ask = Callable[..., Any]
"""Calls a method of one bench, as `BenchProcess.ask` does."""


@dataclass
class Races:
    """Counts of the candidates tried."""

    total: int = 0
    unsteady: int = 0
    faults: Counter[str] = field(default_factory=Counter)


def tune_network(model: Path, options: BackendOptions, side: int, end_s: float) -> None:
    """Tune for a board of this side on each device of `options`, printing the progress.

    It ends by `end_s` on `time.monotonic`. Raises KatacyError, or OutOfTime if loading and
    compiling leave no time for any tuning.
    """
    with closing(BenchProcess(partial(open_benches, model, options, side), end_s)) as process:
        try:
            count = process.start()
            for bench in range(count):
                now_s = time.monotonic()
                tune(process, bench, now_s + (end_s - now_s) / (count - bench))
        finally:
            show_progress()


def tune(bench_process: BenchProcess, bench: int, end_s: float) -> None:
    """Tune on one device. It stores gains as it goes, so an interruption loses only the latest."""
    ask = partial(bench_process.ask, bench)
    file, subjects = ask("describe")
    show_progress()
    print(f"Tuning {len(subjects)} shapes for {file.backend} on {file.device}")
    climbs = _starting_points(ask, file, subjects)
    confirmer = Confirmer(file, partial(ask, "against_default"), partial(ask, "check_network"))
    races = Races()
    with suppress(OutOfTime):
        confirmer.confirm(climbs)  # An earlier tuning must prove itself too.
        if confirmer.too_busy:
            show_progress()
            print(f"The machine is busy: {confirmer.too_busy}. No gain is saved while it is")
        while _climb_a_while(ask, climbs, races, end_s):
            confirmer.confirm(climbs)
    show_progress()
    if confirmer.refusal:
        print(f"Passed over some sums in fp16: {confirmer.refusal}")
    _report(file, climbs, races, confirmer.too_busy)


def _starting_points(ask: Ask, file: TuningFile, subjects: list[Subject]) -> list[Climb]:
    """Each shape starts from its stored tiles, if they work. A stale file is replaced."""
    stored, climbs = file.read({one.key: one.choices for one in subjects}), []
    for one in subjects:
        default_s = one.uses * ask("seconds", one.key, one.default)
        climbs.append(Climb(one, default_s, best=one.default, confirmed=one.default))
        if stored.get(one.key, one.default) != one.default:
            with suppress(Failed, Unfit):
                ask("seconds", one.key, stored[one.key])
                climbs[-1].best = stored[one.key]
    file.update({climb.subject.key: climb.best for climb in climbs})
    return climbs


def _climb_a_while(ask: Ask, climbs: list[Climb], races: Races, end_s: float) -> bool:
    """Race candidates until a confirmation is due, and return whether any was raced."""
    before, due_s = races.total, time.monotonic() + _CONFIRM_EVERY_S
    while (now_s := time.monotonic()) < min(due_s, end_s - _confirmation_s(climbs)):
        if not (trial := next_trial(climbs)):
            break
        climb, tiles = trial
        show_progress(
            f"{races.total} tried, {_speedup(climbs):.2f}x confirmed, {end_s - now_s:.0f} s left"
        )
        try:
            race = ask("race", climb.subject.key, climb.best, tiles)
            ratio = race.ratio
            races.unsteady += not race.is_steady
        except Unfit:
            continue
        except Failed as fault:
            ratio = math.inf
            races.faults[str(fault)] += 1
        races.total += 1
        if record(climbs, climb, tiles, ratio):
            climb.race_s = time.monotonic() - now_s
    return races.total > before


def _confirmation_s(climbs: list[Climb]) -> float:
    waiting = [climb for climb in climbs if climb.is_unconfirmed]
    check_s = _NETWORK_CHECK_S if any(half_run(climb.best) for climb in waiting) else 0
    return _PROBES_S + check_s + _RACES_PER_CONFIRMATION * sum(climb.race_s for climb in waiting)


def _report(file: TuningFile, climbs: list[Climb], races: Races, too_busy: str | None) -> None:
    for cause, count in races.faults.items():
        print(f"Passed over {count}: {cause}")
    after = f"After {races.total} candidates"
    if (speedup := _speedup(climbs)) > 1:
        print(f"{after} the kernels are {speedup:.2f} times as fast as the defaults")
        print(f"Saved in {file.path}")
    else:
        print(f"{after} no gain over the defaults is confirmed, so none is saved")
        if races.unsteady > races.total / 2:
            too_busy = too_busy or UNSTEADY
    if too_busy:
        print(f"The machine is too busy to measure: {too_busy}. Tune again when it is idle")
    elif not races.total or any(climb.is_unconfirmed for climb in climbs):
        print("The time ran out with candidates still unchecked: give a longer -time")


def _speedup(climbs: list[Climb]) -> float:
    """Over the defaults, counting confirmed gains alone."""
    tuned_s = sum(one.default_s * one.confirmed_ratio for one in climbs)
    return sum(one.default_s for one in climbs) / tuned_s
