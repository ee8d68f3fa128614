"""From a program to the CPU backend: its instruction set, precision and blocking."""

from dataclasses import dataclass

from katacy.core.errors import KatacyError
from katacy.core.machine import cpu_name, usable_cores
from katacy.kernels.cpu.binding import Runner, instruction_sets
from katacy.kernels.plan import Tiles
from katacy.neuralnet.cpu_backend import CpuBackend
from katacy.neuralnet.cpu_encoding import encode_program
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.options import BackendOptions
from katacy.neuralnet.program import Attention, Convolution, Program
from katacy.neuralnet.tuning_file import Choices, TuningFile

BLOCKING_CHOICES: Choices = {
    "batch_tiles": (9, 18, 36, 50, 100),
    "l2_percent": (6, 12, 25, 50),
    "l1_percent": (25, 50, 100, 200),
}
"""See `Blocking` in kernels/cpu/runner.h."""


@dataclass(frozen=True)
class CpuSetup:
    program: Program
    instruction_set: str
    in_int16: set[int]
    threads: int

    @classmethod
    def of(cls, program: Program, options: BackendOptions) -> "CpuSetup":
        """Raises KatacyError."""
        chosen, usable = options.instruction_set, instruction_sets()
        if chosen not in ("auto", *usable):
            raise KatacyError(
                f"this CPU lacks {chosen}: set cpuInstructionSet to auto or {usable[0]}"
            )
        chosen = usable[0] if chosen == "auto" else chosen
        threads = min(options.threads or usable_cores(), usable_cores())
        return cls(
            program, chosen, _int16_operations(program, options.cpu_precision, chosen), threads
        )

    @property
    def precision(self) -> str:
        return "int16" if self.in_int16 else "fp32"

    @property
    def tuning_file(self) -> TuningFile:
        return TuningFile("cpu", f"{cpu_name()} {self.instruction_set}", self.instruction_set)

    @property
    def key(self) -> str:
        """Networks with one key share their blocking."""
        operations = self.program.operations
        widest = max(op.target.channels for op in operations if op.target.per_point)
        return f"{self.precision} operations={len(operations)} channels={widest}"

    @property
    def default_blocking(self) -> Tiles:
        """Winograd uses each weight once per tile, so it needs more to pay for streaming them.

        With b18 on Skylake, a 9x9 position costs 0.67 as much in a batch of 4, 13x13 0.88 in a
        batch of 2, and 19x19 1.04 in a batch of 2. A transformer gains 2% at most on any.
        """
        winograd = any(
            isinstance(op, Convolution) and len(op.weights) == 3 and not op.sparse
            for op in self.program.operations
        )
        return {"batch_tiles": 36 if winograd else 9, "l2_percent": 25, "l1_percent": 50}

    def runner(self, blocking: Tiles) -> Runner:
        operations, inputs, outputs = encode_program(self.program, self.in_int16)
        try:
            return Runner(
                operations, inputs, outputs, self.instruction_set, self.threads, **blocking
            )
        except RuntimeError:  # No thread could be started.
            raise MemoryError from None

    def backend(self, info: NetworkInfo) -> CpuBackend:
        tuned = self.tuning_file.read({self.key: BLOCKING_CHOICES})
        runner = self.runner(tuned.get(self.key, self.default_blocking))
        return CpuBackend(info, runner, self.instruction_set, self.precision, self.threads)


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
