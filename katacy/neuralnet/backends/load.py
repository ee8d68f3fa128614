"""From a network file to the backend that runs it fastest."""

import logging
import os
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from katacy.core.errors import KatacyError
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.backends.cpu.loading import CpuSetup
from katacy.neuralnet.backends.gpu.devices import GPU_BACKENDS, Absent, explain
from katacy.neuralnet.backends.gpu.loading import open_gpu_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.program.lowering import lower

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
        opener = partial(open_gpu_backend, network.info, program, options)
        gpu = first_gpu_result(opener, options, announce)
        return gpu or CpuSetup.of(program, options).backend(network.info)
    except MemoryError:
        raise KatacyError(
            f"cannot load the network {os.fspath(path)}: there is not enough memory to run it;"
            " choose a smaller network or fewer threads"
        ) from None


def first_gpu_result(
    attempt: Callable[[str], Result], options: BackendOptions, announce: Callable[[str], object]
) -> Result | None:
    """Call `attempt` with each GPU backend that `options` allow, and return the first result.

    If all fail, return None. Failure raises KatacyError only if the user asked for that backend.
    """
    lacks = []
    for name in GPU_BACKENDS:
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
