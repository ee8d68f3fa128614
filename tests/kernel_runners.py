"""Runs a program on any set of CPU kernels.

Those that this CPU lacks are compiled anew: x86's through SIMDe, and ARM's for QEMU. Their tests
run only when asked for: `pytest -m emulated`.
"""

import functools
import runpy
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from outside import unavailable

from katacy.kernels.cpu.binding import Runner, instruction_sets
from katacy.neuralnet.backends.cpu.encoding import encode_program

TESTS = Path(__file__).parent / "kernels"
KERNELS = Path(__file__).parents[1] / "kernels" / "cpu"
_BUILD_FLAGS = runpy.run_path(str(KERNELS / "build_flags.py"))
X86_SETS, ARM_SETS = _BUILD_FLAGS["X86_SETS"], _BUILD_FLAGS["ARM_SETS"]
# For each ARM set, one of QEMU's CPUs that has no better one.
QEMU_CPUS = {"neon_i8mm": "max", "neon_dotprod": "neoverse-n1", "neon": "cortex-a72"}


def set_parameters(leave_out=()):
    """Every set, for `parametrize`. Those that this CPU lacks are marked."""
    return [
        pytest.param(name, marks=() if name in instruction_sets() else pytest.mark.emulated)
        for name in X86_SETS | ARM_SETS
        if name not in leave_out
    ]


def encode(program, precision):
    """`compact` is int16 with untransformed Winograd weights. int8 has int16 for its roots."""
    every = range(len(program.operations))
    in_int16 = () if precision == "fp32" else every
    in_int8, compact = (every if precision == name else () for name in ("int8", "compact"))
    return encode_program(program, in_int16, in_int8, compact)


def run_kernels(name, program, inputs, precision, *, threads=1, leaves=True):
    encoded = encode(program, precision)
    if name in instruction_sets():
        return Runner(*encoded, name, threads, 36, 25, 50).run(inputs, leaves=leaves)
    board = inputs[0].shape[:3]
    shapes = [(*board[: 3 if t.per_point else 1], t.channels) for t in program.outputs]
    sizes = [int(np.prod(shape)) for shape in shapes]
    request = _request(encoded, inputs, sizes, [*board, threads, leaves])
    reply = subprocess.check_output(driver(name), input=request, timeout=300)
    outputs = np.split(np.frombuffer(reply, np.float32), np.cumsum(sizes)[:-1])
    return [output.reshape(shape) for output, shape in zip(outputs, shapes, strict=True)]


def _number(value):
    return struct.pack("=i", value)


def _array(values):
    if values is None:
        return _number(0)
    return _number(values.size) + values.astype(np.float32).tobytes()


def _request(encoded, inputs, output_sizes, numbers):
    parts = [*map(_number, numbers), _number(len(encoded.operations))]
    for fields, arrays in encoded.operations:
        parts += [fields, *map(_array, arrays)]
    parts.append(_number(len(inputs)))
    parts += [t + _array(values) for t, values in zip(encoded.inputs, inputs, strict=True)]
    parts.append(_number(len(output_sizes)))
    parts += [t + _number(size) for t, size in zip(encoded.outputs, output_sizes, strict=True)]
    return b"".join(parts)


@functools.cache
def _folder():
    return tempfile.TemporaryDirectory()


@functools.cache
def _compile(compiler, source, *flags):
    target = tempfile.mkdtemp(dir=_folder().name) + "/object.o"
    command = [compiler, "-std=c++17", "-DKERNEL_SET=tested", "-ffunction-sections", "-I", KERNELS]
    subprocess.run([*command, *flags, "-c", source, "-o", target], check=True)
    return target


def _link(compiler, objects):
    """The linker drops what is not used, such as the list of all sets."""
    target = tempfile.mkdtemp(dir=_folder().name) + "/program"
    options = ["-Wl,--gc-sections", "-static", "-pthread", "-o", target]
    subprocess.run([compiler, *objects, *options], check=True)
    return target


def _require(*programs):
    if not (Path("/usr/include/simde").exists() and all(map(shutil.which, programs))):
        unavailable("needs Debian's libsimde-dev, qemu-user and g++-aarch64-linux-gnu")


@functools.cache
def driver(name):
    """Build tests/kernels/driver.cpp with one set, and return the command that runs it."""
    macros, flags, _ = (X86_SETS | ARM_SETS)[name]
    if name in ARM_SETS:
        compiler, emulator = "aarch64-linux-gnu-g++", ["qemu-aarch64", "-cpu", QEMU_CPUS[name]]
        options = ["-O2", *flags.split()]
    else:
        compiler, emulator = "g++", []
        options = ["-include", TESTS / "simde_intrinsics.h", "-Wno-psabi", "-Og"]
    _require(compiler, *emulator[:1])
    options += [f"-D{macro}" for macro in macros.split()]
    shared = [
        TESTS / "driver.cpp",
        *(KERNELS / f"{n}.cpp" for n in ("runner", "thread_pool", "platform")),
    ]
    objects = [_compile(compiler, source) for source in shared]
    objects.append(_compile(compiler, KERNELS / "kernel_set.cpp", *options))
    return [*emulator, _link(compiler, objects)]


def sets_chosen_on(qemu_cpu):
    """The sets that platform.cpp finds on one of QEMU's ARM CPUs."""
    compiler = "aarch64-linux-gnu-g++"
    _require(compiler, "qemu-aarch64")
    sources = TESTS / "list_arm_sets.cpp", KERNELS / "platform.cpp"
    program = _link(compiler, [_compile(compiler, source) for source in sources])
    return subprocess.check_output(["qemu-aarch64", "-cpu", qemu_cpu, program], text=True).split()
