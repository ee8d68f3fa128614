"""The instruction sets that this CPU lacks: x86's through SIMDe, and NEON under QEMU.

Each compiles the kernels anew, so they run only when asked for: `pytest -m emulated`.
"""

import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from kernel_cases import CASES, TOLERANCES, build_case, check_outputs, int16_operations
from outside import unavailable

from katacy.kernels.cpu.binding import instruction_sets
from katacy.neuralnet.cpu_encoding import encode_program

HERE = Path(__file__).parent
KERNELS = HERE.parents[1] / "kernels" / "cpu"
SIMDE = ["g++", "-include", HERE / "simde_intrinsics.h", "-Wno-psabi", "-Og"]
ARM = ["aarch64-linux-gnu-g++", "-O2"]
VARIANTS = {
    "avx512_vnni": [*SIMDE, "-DWITH_AVX512", "-DWITH_VNNI"],
    "avx512": [*SIMDE, "-DWITH_AVX512"],
    "avx_vnni": [*SIMDE, "-DWITH_AVX2", "-DWITH_VNNI"],
    "avx2": [*SIMDE, "-DWITH_AVX2"],
    "sse2": SIMDE,
    "neon": [*ARM, "-DWITH_NEON"],
}


def build_driver(name, folder):
    """Return the command that runs the driver."""
    compiler, *flags = VARIANTS[name]
    emulator = ["qemu-aarch64"] if name == "neon" else []
    headers = name == "neon" or Path("/usr/include/simde").exists()
    if not (headers and all(map(shutil.which, [compiler, *emulator]))):
        unavailable("needs Debian's libsimde-dev, qemu-user and g++-aarch64-linux-gnu")
    common = [compiler, "-std=c++17", "-DKERNEL_SET=tested", "-I", KERNELS]
    kernels, driver = folder / "kernels.o", folder / "driver"
    subprocess.run([*common, *flags, "-c", KERNELS / "kernel_set.cpp", "-o", kernels], check=True)
    sources = [HERE / "driver.cpp", *(KERNELS / f"{n}.cpp" for n in ("runner", "team", "platform"))]
    drop_other_sets = ["-ffunction-sections", "-Wl,--gc-sections"]
    link = [*sources, kernels, *drop_other_sets, "-static", "-pthread", "-o", driver]
    subprocess.run([*common, *link], check=True)
    return [*emulator, driver]


def number(value):
    return struct.pack("=i", value)


def array(values):
    return number(0) if values is None else number(values.size) + values.tobytes()


def encode_case(name, precision):
    program, inputs, outputs = build_case(name)
    encoded = encode_program(program, int16_operations(program, precision))
    parts = [*map(number, inputs[0].shape[:3]), number(len(encoded.operations))]
    for fields, arrays in encoded.operations:
        parts += [fields, *map(array, arrays)]
    parts.append(number(len(inputs)))
    parts += [t + array(values) for t, values in zip(encoded.inputs, inputs, strict=True)]
    parts.append(number(len(outputs)))
    parts += [t + number(values.size) for t, values in zip(encoded.outputs, outputs, strict=True)]
    return b"".join(parts)


@pytest.mark.emulated
@pytest.mark.parametrize("variant", [name for name in VARIANTS if name not in instruction_sets()])
def test_emulated_kernels_match_the_reference(variant, tmp_path):
    cases = [(name, precision) for name in CASES for precision in TOLERANCES]
    request = number(len(cases)) + b"".join(encode_case(*case) for case in cases)
    command = build_driver(variant, tmp_path)
    reply = subprocess.run(command, input=request, stdout=subprocess.PIPE, check=True, timeout=900)
    rest = np.frombuffer(reply.stdout, np.float32)
    for name, precision in cases:
        *outputs, rest = np.split(rest, np.cumsum([want.size for want in build_case(name)[2]]))
        check_outputs(name, precision, outputs)
    assert not len(rest)
