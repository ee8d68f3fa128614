"""Timing backends, batch sizes and thread counts, to find the settings worth writing down."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from katacy.core import contention
from katacy.core.comparison import ROUNDS, UNSTEADY, Comparison, Timer, compare_in_turns
from katacy.core.errors import KatacyError
from katacy.core.machine import usable_cores
from katacy.core.progress import show_progress
from katacy.core.settings import SCHEMA, Settings
from katacy.engine.diagnostics.positions import sample_positions
from katacy.engine.diagnostics.speed import (
    WORTHWHILE_GAIN,
    SearchSpeed,
    measure_speed,
    recommended,
    thread_counts,
)
from katacy.engine.loading import LoadedEngine, load_engine

_BATCH_SIZES = (16, 32, 64)
_DEFAULT_BATCH_SIZE = SCHEMA["nnMaxBatchSize"].default
_POSITIONS = 2
_CONFIRMATION_SHARE = 0.2
"""The share of the time kept for each confirmation: of the backend, and of the thread count."""
_LEAST_VISITS = 8

Changes = Mapping[str, object]
"""Values of some settings, by name."""


@dataclass(frozen=True)
class Trial:
    """Some settings, and the speed that was measured with them."""

    changes: Changes
    speed: SearchSpeed


@dataclass(frozen=True)
class Choice:
    """The settings that `choose_setup` arrived at."""

    trial: Trial
    too_busy: str | None = None
    """Why nothing could be measured. The trial is then that of the defaults."""


class TimedSearches:
    """Timed searches with one network. Each method raises KatacyError if a backend fails."""

    def __init__(self, model: Path, settings: Settings) -> None:
        self._model, self._settings = model, settings

    def speeds(self, setup: Changes, counts: Sequence[int], seconds: float) -> list[SearchSpeed]:
        """Search for `seconds` with each number of threads."""
        engine = self._load(setup)
        positions = sample_positions((19, 19), _POSITIONS, engine.evaluator, self._settings)
        timed = self._settings.updated({**setup, "maxTime": seconds / _POSITIONS})
        return [
            measure_speed(engine, timed.updated({"numSearchThreads": threads}), positions)
            for threads in counts
        ]

    def timer(self, changes: Changes, visits: int) -> Timer:
        """A function that runs a search of `visits`, and returns the seconds for each visit."""
        engine = self._load(changes)
        positions = sample_positions((19, 19), 1, engine.evaluator, self._settings)
        settings = self._settings.updated({**changes, "maxVisits": visits})
        # One whole search first, so that a GPU has compiled for every size of batch.
        measure_speed(engine, settings, positions, warm_up=False)
        return lambda: 1 / measure_speed(engine, settings, positions, warm_up=False).visits_per_s

    def _load(self, setup: Changes) -> LoadedEngine:
        show_progress(f"Loading the network for {setup['backend']}")
        try:
            return load_engine(self._model, self._settings.updated(setup))
        finally:
            show_progress()


class _TooBusy(Exception):
    """Other work on the machine has made the timings worthless."""


def choose_setup(searches: TimedSearches, backends: Sequence[Changes], seconds: float) -> Choice:
    """The defaults, unless something else is confirmed to be better. Takes about `seconds`.

    `backends` has the settings that select each, in the order in which the engine tries them.
    It prints each trial as it ends. Raises KatacyError if no backend works.
    """
    setups: list[Changes] = []
    for backend in backends:
        if backend["backend"] in ("cpu", "onnx"):  # ONNX Runtime may compile for minutes each time.
            setups.append(backend)
        else:
            setups += [{**backend, "nnMaxBatchSize": size} for size in _BATCH_SIZES]
    *fewer, most = thread_counts(usable_cores())
    trial_s = seconds * (1 - 2 * _CONFIRMATION_SHARE) / (len(setups) + len(fewer))
    confirmation_s = seconds * _CONFIRMATION_SHARE
    too_busy = contention.why_too_busy()
    trials = _try_setups(searches, setups, most, trial_s)
    default = _default_among(trials)
    if too_busy:
        return Choice(default, too_busy)
    try:
        best = max(trials, key=lambda trial: trial.speed.visits_per_s)
        best = _confirmed(searches, default, best, confirmation_s, lambda one: one.is_gain)
        trials = [best, *_run_trials(searches, best.changes, fewer, trial_s)]
        speed = recommended([trial.speed for trial in trials])
        fewer_threads = next(trial for trial in trials if trial.speed is speed)
        best = _confirmed(
            searches,
            best,
            fewer_threads,
            confirmation_s,
            lambda one: one.stays_below(WORTHWHILE_GAIN),
        )
        _check_quiet()
    except _TooBusy as busy:
        return Choice(default, str(busy))
    return Choice(best)


def choose_backend(searches: TimedSearches, backends: Sequence[Changes], seconds: float) -> Choice:
    """Like `choose_setup`, but it leaves the batch size and the threads as they are."""
    too_busy = contention.why_too_busy()
    trials = _try_setups(searches, backends, usable_cores(), seconds / 2 / len(backends))
    if too_busy:
        return Choice(trials[0], too_busy)
    best = max(trials, key=lambda trial: trial.speed.visits_per_s)
    try:
        return Choice(_confirmed(searches, trials[0], best, seconds / 2, lambda one: one.is_gain))
    except _TooBusy as busy:
        return Choice(trials[0], str(busy))


def _try_setups(
    searches: TimedSearches, setups: Sequence[Changes], threads: int, seconds: float
) -> list[Trial]:
    """A trial of each setup that works. A backend that has failed once is not tried again."""
    trials, failed = [], set()
    for setup in setups:
        try:
            if _backend_of(setup) not in failed:
                trials += _run_trials(searches, setup, [threads], seconds)
        except KatacyError as fault:
            if not trials and _backend_of(setup) == _backend_of(setups[-1]):
                raise
            print(f"  {fault}")
            failed.add(_backend_of(setup))
    return trials


def _backend_of(setup: Changes) -> tuple[object, object]:
    return setup["backend"], setup.get("onnxProvider")


def _default_among(trials: Sequence[Trial]) -> Trial:
    """The first backend that works, at the default batch size if it can hold that."""
    first = trials[0]
    wanted = {**first.changes, "nnMaxBatchSize": _DEFAULT_BATCH_SIZE}
    return next((trial for trial in trials if trial.changes == wanted), first)


def _confirmed(
    searches: TimedSearches,
    incumbent: Trial,
    challenger: Trial,
    seconds: float,
    passes: Callable[[Comparison], bool],
) -> Trial:
    """The challenger if it passes a fresh comparison, or else the incumbent. Raises _TooBusy."""
    if challenger is incumbent:
        return incumbent
    _check_quiet()
    visits = max(round(incumbent.speed.visits_per_s * seconds / (2 * ROUNDS)), _LEAST_VISITS)
    try:
        comparison = compare_in_turns(
            searches.timer(incumbent.changes, visits), searches.timer(challenger.changes, visits)
        )
    except KatacyError as fault:
        print(f"  Not confirmed: {_describe(challenger.changes)}: {fault}")
        return incumbent
    _check_quiet()
    if passes(comparison):
        print(
            f"  Confirmed: {_describe(challenger.changes)} is {1 / comparison.ratio:.2f} times"
            f" as fast as {_describe(incumbent.changes)}"
        )
        return challenger
    if not comparison.is_steady:
        raise _TooBusy(UNSTEADY)
    print(f"  Not confirmed when timed in turns: {_describe(challenger.changes)}")
    return incumbent


def _check_quiet() -> None:
    if cause := contention.why_too_busy():
        raise _TooBusy(cause)


def _run_trials(
    searches: TimedSearches, setup: Changes, counts: Sequence[int], seconds: float
) -> list[Trial]:
    if not counts:
        return []
    trials = []
    for speed in searches.speeds(setup, counts, seconds):
        trials.append(Trial({**setup, "numSearchThreads": speed.threads}, speed))
        print(f"  {_describe(trials[-1].changes)}: {speed.visits_per_s:.1f} visits/s")
    return trials


def _describe(changes: Changes) -> str:
    return ", ".join(f"{name} = {value}" for name, value in changes.items())
