"""Checks an installation in a few seconds, with only what it installs, for `katacy runtests`.

They lie in this layer because they go through the Python API and a review, as a user would.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from katacy.api.engine import Engine
from katacy.api.pipe_checks import CAPTURE, CAPTURE_RACE, check_analysis, check_gtp
from katacy.api.position import Position
from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio.records import read_record
from katacy.engine.catalog import STARTER
from katacy.engine.loading import load_engine
from katacy.kernels.cpu.binding import has_int8, instruction_sets
from katacy.neuralnet.backends.cpu.loading import CpuSetup
from katacy.neuralnet.backends.gpu.devices import list_devices, usable_backends
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.probes import (
    FP32_TOLERANCE,
    INT8_TOLERANCE,
    REDUCED_TOLERANCE,
    difference,
    int8_probe,
    probe_inputs,
)
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.program.reference import run_reference
from katacy.review.reports import as_page
from katacy.review.searches import Budget, review_game
from katacy.review.sources import EXAMPLE


def installation_checks() -> Iterator[tuple[str, Callable[[], None]]]:
    """The name of each check that this machine can run, and a function that raises if it fails."""
    yield "the rules", _check_rules
    for name in instruction_sets():
        for precision, tolerance in (("fp32", FP32_TOLERANCE), ("int16", REDUCED_TOLERANCE)):
            options = BackendOptions("cpu", cpu_precision=precision, instruction_set=name)
            yield f"cpu, {name}, {precision}", partial(_check_network, options, tolerance)
        if has_int8(name):
            yield f"cpu, {name}, int8", partial(_check_int8, name)
    yield "a search on cpu", partial(_check_search, "cpu")
    for backend in usable_backends():
        has_gpu = any(device.is_gpu for device in list_devices(backend))
        provider = "cpu" if backend == "onnx" and not has_gpu else "auto"
        options = BackendOptions(backend, onnx_provider=provider, board_size=(13, 9))
        yield backend, partial(_check_network, options, REDUCED_TOLERANCE)
        yield f"a search on {backend}", partial(_check_search, backend, provider)
    yield "a review", _check_review
    yield "gtp, through pipes", check_gtp
    yield "analysis, through pipes", check_analysis


def _expect(holds: object, fault: str) -> None:
    if not holds:
        raise KatacyError(fault)


def _check_rules() -> None:
    ko = Position(5, black=["B3", "C4", "C2"], white=["C3", "D4", "D2", "E3"]).play("D3")
    _expect(ko.stones()[2, 2] == 0, "a captured stone stayed on the board")
    _expect("C3" not in ko.legal_moves(), "a ko could be retaken at once")
    _expect("C3" in ko.play("A1", "A5").legal_moves(), "a ko could not be retaken later")


@cache
def _reference() -> tuple[list[Floats], list[Floats]]:
    """Some inputs for the starter, and its outputs for them from the plain NumPy reference."""
    network = read_network(STARTER)
    inputs = probe_inputs(network.info, 3, 13, 9)
    return inputs, [one.astype(np.float32) for one in run_reference(lower(network), inputs)]


def _check_network(options: BackendOptions, tolerance: float) -> None:
    inputs, wanted = _reference()
    error = difference(wanted, load_backend(STARTER, options).evaluate(*inputs))
    _expect(error <= tolerance, f"its output is off by {error:.1%}")


def _check_int8(instruction_set: str) -> None:
    """Check with a small made-up program, since no layer of the starter is wide enough for int8."""
    program, inputs = int8_probe()
    every = frozenset(range(len(program.operations)))
    setup = CpuSetup(program, instruction_set, every, threads=1, in_int8=every)
    got = setup.runner(setup.default_blocking).run(inputs, leaves=True)
    error = difference([one.astype(np.float32) for one in run_reference(program, inputs)], got)
    _expect(error <= INT8_TOLERANCE, f"its output is off by {error:.1%}")


def _check_search(backend: str, onnx_provider: str = "auto") -> None:
    race = Position(7, black=CAPTURE_RACE["B"], white=CAPTURE_RACE["W"])
    chosen: dict[str, Any] = {"onnxProvider": onnx_provider} if backend == "onnx" else {}
    move = Engine(STARTER, backend=backend, **chosen).search(race, visits=50).best_move
    _expect(move == CAPTURE, f"it chose {move}, not {CAPTURE}")


def _check_review() -> None:
    record, engine = read_record(EXAMPLE), load_engine(STARTER, Settings({"backend": "cpu"}))
    review = review_game(engine, record, record.usual_rules(), Budget(visits=2))
    _expect(review.fact("PB") in as_page(review, ""), "its page lacks the players")
