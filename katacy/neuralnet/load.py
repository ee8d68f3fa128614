"""From a network file to the backend that runs it fastest."""

import os

from katacy.core.errors import KatacyError
from katacy.core.machine import usable_cores
from katacy.kernels.cpu.binding import Runner, instruction_sets
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.cpu_backend import CpuBackend
from katacy.neuralnet.cpu_encoding import encode_program
from katacy.neuralnet.lowering import lower
from katacy.neuralnet.program import Attention, Program
from katacy.neuralnet.reader import read_network


def load_backend(
    path: str | os.PathLike[str],
    *,
    backend: str = "auto",
    precision: str = "auto",
    threads: int = 0,
    instruction_set: str = "auto",
) -> Backend:
    """Load a network for up to `threads` cores, 0 meaning all. Raises KatacyError."""
    _check("backend", backend, ["cpu"])
    _check("precision", precision, ["fp32", "int16"])
    _check("instruction set", instruction_set, instruction_sets())
    if instruction_set == "auto":
        instruction_set = instruction_sets()[0]
    threads = min(threads, usable_cores()) if threads > 0 else usable_cores()
    network = read_network(path)
    try:
        program = lower(network)
        in_int16 = _int16_operations(program, precision, instruction_set)
        runner = Runner(*encode_program(program, in_int16), instruction_set, threads)
    except (MemoryError, RuntimeError):
        raise KatacyError(
            f"cannot load the network {os.fspath(path)}: there is not enough memory to run it on "
            f"{threads} threads; choose a smaller network or fewer threads"
        ) from None
    precision = "int16" if in_int16 else "fp32"
    return CpuBackend(network.info, runner, instruction_set, precision, threads)


def _check(what: str, value: str, choices: list[str]) -> None:
    if value not in ("auto", *choices):
        raise KatacyError(f"the {what} must be one of auto, {', '.join(choices)}, not {value!r}")


def _int16_operations(program: Program, precision: str, instruction_set: str) -> set[int]:
    """Choose the faster arithmetic for each operation, unless `precision` is forced.

    On x86, int16 multiplies at least as fast as fp32 and halves the weights to stream. Attention
    has no weights, so it gains only where int16 multiplies faster: not with AVX-512 before VNNI.
    NEON does no more int16 than fp32 products in an instruction.
    """
    if precision == "fp32" or (precision == "auto" and instruction_set == "neon"):
        return set()
    attention = precision == "int16" or instruction_set != "avx512"
    return {
        index
        for index, op in enumerate(program.operations)
        if op.target.per_point and (attention or not isinstance(op, Attention))
    }
