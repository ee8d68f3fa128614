"""From a program to the CPU backend: its instruction set, precision and blocking."""

import logging
from dataclasses import dataclass, replace

from katacy.core.errors import KatacyError
from katacy.core.machine import cpu_name
from katacy.kernels.cpu.binding import Runner, has_int8, instruction_sets
from katacy.kernels.plan import Tiles
from katacy.neuralnet.backends.cpu.backend import CpuBackend
from katacy.neuralnet.backends.cpu.encoding import encode_program, fits_int8
from katacy.neuralnet.backends.cpu.int8_guard import Operations, allowed_operations
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.program.operations import Attention, Convolution, Operation, Program
from katacy.neuralnet.tuning.tuning_file import Choices, TuningFile

BLOCKING_CHOICES: Choices = {
    "batch_tiles": (9, 18, 36, 50, 100),
    "l2_percent": (6, 12, 25, 50),
    "l1_percent": (25, 50, 100, 200),
}
"""See `Blocking` in kernels/cpu/runner.h."""
MOST_ROOT_WINOGRAD_BYTES = 100 * 10**6
"""Beyond this, int16 Winograd weights that only roots use are transformed anew for each root."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CpuSetup:
    """The choices for running one program on this CPU, from which runners are built.

    Operations in neither `in_int16` nor `in_int8` run in fp32.
    """

    program: Program
    instruction_set: str
    in_int16: Operations
    threads: int
    in_int8: Operations = frozenset()
    """For a search's leaves. Roots run these operations at a higher precision."""

    @classmethod
    def of(cls, program: Program, options: BackendOptions) -> "CpuSetup":
        """Choose the instruction set, threads and precisions. Raises KatacyError.

        With `cpuPrecision = auto`, the first use of a network tests its accuracy in int8.
        """
        chosen, usable = options.instruction_set, instruction_sets()
        if chosen not in ("auto", *usable):
            raise KatacyError(
                f"this CPU lacks {chosen}: set cpuInstructionSet to auto or {usable[0]}"
            )
        chosen = usable[0] if chosen == "auto" else chosen
        precision = options.cpu_precision
        plain = cls(program, chosen, _int16_operations(program, precision, chosen), options.cores)
        candidates = _int8_operations(program) if has_int8(chosen) else frozenset()
        if precision == "int8" and not candidates:
            cause = "this network" if has_int8(chosen) else chosen
            _log.warning("Ignoring cpuPrecision=int8: %s runs in %s", cause, plain.precision)
        if precision == "auto" and candidates:
            return plain.with_int8(allowed_operations(program, candidates, chosen, plain._trial))
        return plain.with_int8(candidates) if precision == "int8" else plain

    def with_int8(self, operations: Operations) -> "CpuSetup":
        """A copy in which these operations run in int8 for leaves.

        Roots need a second copy of their weights, which is in int16 on any CPU to save memory.
        """
        weighted = {i for i in operations if not isinstance(self.program.operations[i], Attention)}
        return replace(self, in_int16=self.in_int16 | weighted, in_int8=operations)

    def _trial(self, in_int8: Operations) -> Runner:
        return self.with_int8(in_int8).runner(self.default_blocking)

    @property
    def precision(self) -> str:
        """The lowest precision in use."""
        return "int8" if self.in_int8 else "int16" if self.in_int16 else "fp32"

    @property
    def description(self) -> str:
        text = f"CPU kernels for {self.instruction_set} in {self.precision}"
        if not self.in_int8:
            return text
        if self.in_int8 != (candidates := _int8_operations(self.program)):
            text += f" ({len(self.in_int8)} of {len(candidates)} layers)"
        return text + ", with roots in int16"

    @property
    def tuning_file(self) -> TuningFile:
        return TuningFile("cpu", f"{cpu_name()} {self.instruction_set}", self.instruction_set)

    @property
    def key(self) -> str:
        """This setup's entry in the tuning file. Networks with the same key share their tuning."""
        operations = self.program.operations
        widest = max(op.target.channels for op in operations if op.target.per_point)
        return f"{self.precision} operations={len(operations)} channels={widest}"

    @property
    def default_blocking(self) -> Tiles:
        """The blocking without tuning. Winograd networks get more tiles in a batch.

        They use each weight once per tile, so it takes more tiles to repay fetching the weights.
        With b18 on Skylake, a 9x9 position costs 0.67 as much in a batch of 4, 13x13 0.88 in a
        batch of 2, and 19x19 1.04 in a batch of 2. A transformer gains 2% at most on any.
        """
        winograd = any(map(_winograd_bytes, self.program.operations))
        return {"batch_tiles": 36 if winograd else 9, "l2_percent": 25, "l1_percent": 50}

    def runner(self, blocking: Tiles) -> Runner:
        """Pack the weights, and start the threads."""
        root_bytes = sum(_winograd_bytes(self.program.operations[i]) for i in self.in_int8)
        compact = self.in_int8 if root_bytes > MOST_ROOT_WINOGRAD_BYTES else ()
        operations, inputs, outputs = encode_program(
            self.program, self.in_int16, self.in_int8, compact
        )
        try:
            return Runner(
                operations, inputs, outputs, self.instruction_set, self.threads, **blocking
            )
        except RuntimeError:  # No thread could be started.
            raise MemoryError from None

    def backend(self, info: NetworkInfo) -> CpuBackend:
        """The backend, with the blocking from `katacy tune` if there is one."""
        # If int8 has not been tuned, fall back on the tuning of the same network without it.
        keys = self.key, replace(self, in_int8=frozenset()).key
        tuned = self.tuning_file.read(dict.fromkeys(keys, BLOCKING_CHOICES))
        runner = self.runner(next(iter(tuned.values()), self.default_blocking))
        return CpuBackend(info, runner, self.description, self.precision, self.threads)


def _int16_operations(program: Program, precision: str, instruction_set: str) -> Operations:
    """Choose the faster arithmetic for each operation, unless `precision` is forced.

    On x86, int16 multiplies at least as fast as fp32 and halves the weights to stream. Attention
    has no weights, so it gains only where int16 multiplies faster: not with AVX-512 before VNNI.
    NEON does no more int16 than fp32 products in an instruction.
    """
    if precision == "fp32" or (precision != "int16" and instruction_set.startswith("neon")):
        return frozenset()
    attention = precision == "int16" or instruction_set != "avx512"
    return frozenset(
        index
        for index, op in enumerate(program.operations)
        if op.target.per_point and (attention or not isinstance(op, Attention))
    )


def _int8_operations(program: Program) -> Operations:
    """The trunk's operations that the kernels can run in int8.

    A human-style network has none, since its policy is used directly, with no search to absorb
    errors. Its metadata is a third input.
    """
    operations = program.operations
    if len(program.inputs) > 2:
        return frozenset()
    trunk = next(op.target for op in operations if op.target.per_point)
    last = max(index for index, op in enumerate(operations) if op.target == trunk)
    return frozenset(index for index in range(last + 1) if fits_int8(operations[index]))


def _winograd_bytes(op: Operation) -> int:
    """The bytes of an operation's Winograd weights in int16, 36 for every 9 taps, or else 0."""
    if isinstance(op, Convolution) and len(op.weights) == 3 and not op.sparse:
        return 2 * 4 * op.weights.size
    return 0
