"""From a network file to the backend that runs it fastest."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from katacy.core.errors import KatacyError
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.backends.cpu.loading import CpuSetup
from katacy.neuralnet.backends.fastest import recall
from katacy.neuralnet.backends.gpu.devices import Absent, auto_order, explain
from katacy.neuralnet.backends.gpu.loading import open_gpu_backend
from katacy.neuralnet.backends.onnx.loading import open_onnx_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.program.operations import Program

Result = TypeVar("Result")
_log = logging.getLogger(__name__)
_DEFAULTS = BackendOptions()


def load_backend(
    path: str | os.PathLike[str],
    options: BackendOptions = _DEFAULTS,
    announce: Callable[[str], object] = _log.info,
    content: bytes | None = None,
) -> Backend:
    """Load a network on the first GPU backend that works, or else on the CPU.

    If no GPU is found, `announce` gets one line that says why. With `content`, the file is not
    opened. Raises KatacyError.
    """
    network = read_network(path, content)
    try:
        program = lower(network)
        gpu = _open_on_gpu(network.info, program, options, announce)
        return gpu or CpuSetup.of(program, options).backend(network.info)
    except MemoryError:
        raise KatacyError(
            f"cannot load the network {os.fspath(path)}: there is not enough memory to run it;"
            " choose a smaller network or fewer threads"
        ) from None


def _open_on_gpu(
    info: NetworkInfo, program: Program, options: BackendOptions, announce: Callable[[str], object]
) -> Backend | None:
    """For `auto`, a provider that the user has named goes first, or else the one timed fastest."""
    if options.backend == "cpu":
        return None
    first = options.backend
    if options.backend == "auto" and options.onnx_provider not in ("auto", "cpu"):
        first = "onnx"
    elif options.backend == "auto" and (winner := recall(program)):
        announce(f"Using {winner}, which was timed as the fastest backend here")
        if winner.backend == "cpu":
            return None
        first = winner.backend
        options = replace(options, first_onnx_provider=winner.onnx_provider)

    def attempt(backend: str) -> Backend:
        if backend == "onnx":
            return open_onnx_backend(info, program, options)
        return open_gpu_backend(info, program, options, backend)

    order = sorted(auto_order(), key=lambda backend: backend != first)
    return first_gpu_result(attempt, order, options, announce)


def first_gpu_result(
    attempt: Callable[[str], Result],
    backends: Sequence[str],
    options: BackendOptions,
    announce: Callable[[str], object],
) -> Result | None:
    """Call `attempt` with each of these backends that `options` allow, and return the first result.

    If all fail, return None. Failure raises KatacyError only if the user asked for that backend.
    """
    lacks = []
    for name in backends:
        if options.backend not in ("auto", name):
            continue
        try:
            return attempt(name)
        except Exception as fault:
            cause = explain(fault)
            if not isinstance(fault, KatacyError):
                remedy = "update the GPU's driver, or lower nnMaxBatchSize"
                if name == "cuda":  # Triton compiles a small launcher in C.
                    remedy = f"install a C compiler and Python's headers, {remedy}"
                cause += f" ({remedy})"
            if options.backend == name:
                raise KatacyError(f"cannot use {name}: {cause}; or set backend=auto") from None
            if isinstance(fault, Absent):
                lacks.append(f"for {name}, {cause}")
            else:
                _log.warning("Not using %s: %s", name, cause)
    if lacks:
        announce("No GPU in use: " + "; ".join(lacks))
    return None
