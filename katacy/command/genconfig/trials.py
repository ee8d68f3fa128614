"""Timing backends, batch sizes and thread counts, to find the settings worth writing down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from katacy.command.benchmark.main import Tally, measure, recommended, thread_counts
from katacy.command.benchmark.positions import sample_positions
from katacy.command.progress import show_progress
from katacy.command.startup import open_backend
from katacy.core.errors import KatacyError
from katacy.core.machine import usable_cores
from katacy.core.settings import Settings
from katacy.neuralnet.evaluator import Evaluator

_BATCH_SIZES = (8, 16, 32)
_POSITIONS = 2


@dataclass(frozen=True)
class Trial:
    changes: Mapping[str, object]
    tally: Tally


def best_trial(model: Path, settings: Settings, backends: Sequence[str], seconds: float) -> Trial:
    """Search for about `seconds` in all. Raises KatacyError if no backend works."""
    setups: list[dict[str, object]] = [
        {"backend": name} if name == "cpu" else {"backend": name, "nnMaxBatchSize": size}
        for name in backends
        for size in ((0,) if name == "cpu" else _BATCH_SIZES)
    ]
    *fewer, most = thread_counts(usable_cores())
    timed = settings.updated({"maxTime": seconds / (len(setups) + len(fewer)) / _POSITIONS})
    trials, failed = [], set()
    for setup in setups:
        try:
            if setup["backend"] not in failed:
                trials += _run(model, timed, setup, [most])
        except KatacyError as fault:
            if not trials and setup["backend"] == backends[-1]:
                raise
            print(f"  {fault}")
            failed.add(setup["backend"])
    fastest = max(trials, key=lambda trial: trial.tally.visits_per_s)
    trials = [fastest, *_run(model, timed, fastest.changes, fewer)]
    tally = recommended([trial.tally for trial in trials])
    return next(trial for trial in trials if trial.tally is tally)


def _run(
    model: Path, settings: Settings, setup: Mapping[str, object], counts: Sequence[int]
) -> list[Trial]:
    if not counts:
        return []
    show_progress(f"Loading the network for {setup['backend']}")
    try:
        evaluator = Evaluator(open_backend(model, settings.updated(setup)), settings)
    finally:
        show_progress()
    positions = sample_positions((19, 19), _POSITIONS, evaluator, settings)
    trials = []
    for threads in counts:
        changes = {**setup, "numSearchThreads": threads}
        trials.append(Trial(changes, measure(evaluator, settings.updated(changes), positions)))
        named = ", ".join(f"{name} = {value}" for name, value in changes.items())
        print(f"  {named}: {trials[-1].tally.visits_per_s:.1f} visits/s")
    return trials
