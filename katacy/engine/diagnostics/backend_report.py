"""Checks and times every backend, for `katacy devices -check`. Its text is meant for bug reports.

Each runs in a process of its own, so that a driver that crashes or hangs costs only its own line.
"""

import logging
import multiprocessing
import os
import platform
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from multiprocessing.connection import Connection
from pathlib import Path

from katacy import __version__
from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.diagnostics.accuracy import METRICS, evaluate_on_both, load_reference
from katacy.engine.diagnostics.devices import DeviceSurvey
from katacy.engine.diagnostics.positions import sample_positions
from katacy.engine.diagnostics.speed import measure_speed
from katacy.engine.diagnostics.trials import Changes
from katacy.engine.loading import load_engine
from katacy.neuralnet.backends.fastest import BACKEND_PACKAGES
from katacy.neuralnet.backends.gpu.devices import explain

PATIENCE_S = 1200.0
"""How long one check may take beyond its searches. TensorRT can compile for many minutes."""
_SIZE = (19, 19)
_COMPARED_POSITIONS = 16
_SEARCHED_POSITIONS = 2


@dataclass(frozen=True)
class Finding:
    """The outcome of one check, as lines for a person."""

    passed: bool
    lines: tuple[str, ...]


def describe_installation() -> str:
    """The versions of katacy, Python, the system and each backend's packages."""
    packages = []
    for name in ("numpy", "torch", "onnx", *BACKEND_PACKAGES):
        with suppress(metadata.PackageNotFoundError):
            packages.append(f"{name} {metadata.version(name)}")
    system = f"Python {platform.python_version()} on {platform.platform()}"
    return f"katacy {__version__}, {system}\n{', '.join(packages)}"


def setups_to_check(survey: DeviceSurvey) -> Iterator[Changes]:
    """Each GPU backend and provider in fp16 and in fp32, and then the CPU at its defaults."""
    for setup in survey.setups():
        if setup["backend"] == "cpu":
            yield setup
        else:
            yield from ({**setup, "useFP16": half} for half in ("true", "false"))


def check_setup(model: Path, setup: Changes, seconds: float) -> Finding:
    """Load the network, compare it with fp32 on the CPU, and search for about `seconds`."""
    return in_child(partial(_check, model, setup, seconds), seconds + PATIENCE_S)


def in_child(check: Callable[[], Finding], patience_s: float) -> Finding:
    """Run a check in a new process. A fault, crash or hang becomes a finding that has failed."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(theirs, check), daemon=True)
    process.start()
    theirs.close()
    end_s = time.monotonic() + patience_s
    try:
        while not ours.poll(0.2):  # On Windows, Ctrl-C does not interrupt a wait.
            if time.monotonic() > end_s:
                return Finding(False, (f"it gave no result in {patience_s:.0f} seconds",))
        finding: Finding = ours.recv()
    except (EOFError, OSError):
        process.join(5)
        return Finding(False, (f"its process crashed, with the status {process.exitcode}",))
    finally:
        process.kill()
        ours.close()
    return finding


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(record.getMessage())


def _serve(pipe: Connection, check: Callable[[], Finding]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C, the parent kills this process.
    sys.stdout = sys.stderr  # A library's prints stay out of the report.
    logging.getLogger("katacy").addHandler(warnings := _Warnings())
    try:
        finding = check()
    except Exception as fault:
        cause = str(fault) if isinstance(fault, KatacyError) else explain(fault)
        finding = Finding(False, (cause,))
    home = os.path.expanduser("~").rstrip(os.sep) + os.sep  # Its name is often the user's.
    lines = [*finding.lines, *warnings.lines]
    if home != os.sep:
        lines = [line.replace(home, f"~{os.sep}") for line in lines]
    pipe.send(Finding(finding.passed, tuple(lines)))
    os._exit(0)


def _check(model: Path, setup: Changes, seconds: float) -> Finding:
    settings, began_s = Settings(setup), time.monotonic()
    engine = load_engine(model, settings)
    lines = [f"{engine.backends[0].description}, loaded in {time.monotonic() - began_s:.1f} s"]
    reference = load_reference(model, settings)
    pairs = evaluate_on_both(reference, engine, [_SIZE], _COMPARED_POSITIONS).roots
    errors = {metric: metric.summarize(pairs) for metric in METRICS}
    winrate, lead = (errors[metric].maximum for metric in METRICS[:2])
    lines.append(f"off by at most {winrate:.3f}% of win rate and {lead:.3f} points of lead")
    if failed := [metric for metric, summary in errors.items() if not metric.accepts(summary)]:
        lines += [f"too far off: {one.name}: {errors[one].maximum:.4g}" for one in failed]
    positions = sample_positions(_SIZE, _SEARCHED_POSITIONS, reference.evaluator, settings)
    timed = settings.updated({"maxTime": seconds / _SEARCHED_POSITIONS})
    speed = measure_speed(engine, timed, positions)
    batch = speed.evaluations / max(speed.batches, 1)
    lines.append(f"{speed.visits_per_s:.1f} visits/s on 19x19, in batches of {batch:.1f}")
    return Finding(not failed, tuple(lines))
