"""Timing backends, batch sizes and thread counts, to find the settings worth writing down."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from katacy.command.benchmark import (
    WORTHWHILE_GAIN,
    Tally,
    measure,
    recommended,
    thread_counts,
)
from katacy.core import contention
from katacy.core.comparison import ROUNDS, UNSTEADY, Comparison, Timer, compare_in_turns
from katacy.core.errors import KatacyError
from katacy.core.machine import usable_cores
from katacy.core.progress import show_progress
from katacy.core.settings import SCHEMA, Settings
from katacy.engine.diagnostics.positions import sample_positions
from katacy.engine.startup import open_backend
from katacy.neuralnet.evaluator import Evaluator

_BATCH_SIZES = (16, 32, 64)
_DEFAULT_BATCH_SIZE = SCHEMA["nnMaxBatchSize"].default
_POSITIONS = 2
_CONFIRMATION_SHARE = 0.2
"""Of the time, for each of the two choices that may need confirming."""
_LEAST_VISITS = 8

Changes = Mapping[str, object]


@dataclass(frozen=True)
class Trial:
    changes: Changes
    tally: Tally


@dataclass(frozen=True)
class Choice:
    trial: Trial
    too_busy: str | None = None
    """Why nothing could be measured. The trial is then that of the defaults."""


class Searches:
    """Timed searches with one network. Each method raises KatacyError if a backend fails."""

    def __init__(self, model: Path, settings: Settings) -> None:
        self._model, self._settings = model, settings

    def tallies(self, setup: Changes, counts: Sequence[int], seconds: float) -> list[Tally]:
        """Search for `seconds` with each number of threads."""
        evaluator = self._open(setup)
        positions = sample_positions((19, 19), _POSITIONS, evaluator, self._settings)
        timed = self._settings.updated({**setup, "maxTime": seconds / _POSITIONS})
        return [
            measure(evaluator, timed.updated({"numSearchThreads": threads}), positions)
            for threads in counts
        ]

    def timer(self, changes: Changes, visits: int) -> Timer:
        """Gives the seconds for one visit, in a search of this many."""
        evaluator = self._open(changes)
        positions = sample_positions((19, 19), 1, evaluator, self._settings)
        settings = self._settings.updated({**changes, "maxVisits": visits})
        measure(evaluator, settings, positions, warm_up=False)  # Meets every size of batch.
        return lambda: 1 / measure(evaluator, settings, positions, warm_up=False).visits_per_s

    def _open(self, setup: Changes) -> Evaluator:
        show_progress(f"Loading the network for {setup['backend']}")
        try:
            backend = open_backend(self._model, self._settings.updated(setup))
        finally:
            show_progress()
        return Evaluator(backend, self._settings)


class _TooBusy(Exception):
    pass


def choose_setup(searches: Searches, backends: Sequence[str], seconds: float) -> Choice:
    """The defaults, unless something else is confirmed to be better. Takes about `seconds`.

    `backends` are in the order in which the engine tries them. Raises KatacyError if none works.
    """
    setups: list[Changes] = [
        {"backend": name} if name == "cpu" else {"backend": name, "nnMaxBatchSize": size}
        for name in backends
        for size in ((0,) if name == "cpu" else _BATCH_SIZES)
    ]
    *fewer, most = thread_counts(usable_cores())
    trial_s = seconds * (1 - 2 * _CONFIRMATION_SHARE) / (len(setups) + len(fewer))
    confirmation_s = seconds * _CONFIRMATION_SHARE
    too_busy = contention.why_too_busy()
    trials = _try_setups(searches, setups, most, trial_s)
    default = _default_among(trials)
    if too_busy:
        return Choice(default, too_busy)
    try:
        best = max(trials, key=lambda trial: trial.tally.visits_per_s)
        best = _confirmed(searches, default, best, confirmation_s, lambda one: one.is_gain)
        trials = [best, *_run(searches, best.changes, fewer, trial_s)]
        tally = recommended([trial.tally for trial in trials])
        leaner = next(trial for trial in trials if trial.tally is tally)
        best = _confirmed(
            searches, best, leaner, confirmation_s, lambda one: one.stays_below(WORTHWHILE_GAIN)
        )
        _check_quiet()
    except _TooBusy as busy:
        return Choice(default, str(busy))
    return Choice(best)


def _try_setups(
    searches: Searches, setups: Sequence[Changes], threads: int, seconds: float
) -> list[Trial]:
    trials, failed = [], set()
    for setup in setups:
        try:
            if setup["backend"] not in failed:
                trials += _run(searches, setup, [threads], seconds)
        except KatacyError as fault:
            if not trials and setup["backend"] == setups[-1]["backend"]:
                raise
            print(f"  {fault}")
            failed.add(setup["backend"])
    return trials


def _default_among(trials: Sequence[Trial]) -> Trial:
    """The first backend that works, at the default batch size if it can hold that."""
    first = trials[0]
    wanted = {**first.changes, "nnMaxBatchSize": _DEFAULT_BATCH_SIZE}
    return next((trial for trial in trials if trial.changes == wanted), first)


def _confirmed(
    searches: Searches,
    holder: Trial,
    challenger: Trial,
    seconds: float,
    passes: Callable[[Comparison], bool],
) -> Trial:
    """The challenger if it passes a fresh comparison, or else the holder. Raises _TooBusy."""
    if challenger is holder:
        return holder
    _check_quiet()
    visits = max(round(holder.tally.visits_per_s * seconds / (2 * ROUNDS)), _LEAST_VISITS)
    try:
        comparison = compare_in_turns(
            searches.timer(holder.changes, visits), searches.timer(challenger.changes, visits)
        )
    except KatacyError as fault:
        print(f"  Not confirmed: {_named(challenger.changes)}: {fault}")
        return holder
    _check_quiet()
    if passes(comparison):
        print(
            f"  Confirmed: {_named(challenger.changes)} is {1 / comparison.ratio:.2f} times"
            f" as fast as {_named(holder.changes)}"
        )
        return challenger
    if not comparison.is_steady:
        raise _TooBusy(UNSTEADY)
    print(f"  Not confirmed when timed in turns: {_named(challenger.changes)}")
    return holder


def _check_quiet() -> None:
    if cause := contention.why_too_busy():
        raise _TooBusy(cause)


def _run(searches: Searches, setup: Changes, counts: Sequence[int], seconds: float) -> list[Trial]:
    trials = []
    for tally in searches.tallies(setup, counts, seconds) if counts else []:
        trials.append(Trial({**setup, "numSearchThreads": tally.threads}, tally))
        print(f"  {_named(trials[-1].changes)}: {tally.visits_per_s:.1f} visits/s")
    return trials


def _named(changes: Changes) -> str:
    return ", ".join(f"{name} = {value}" for name, value in changes.items())
