"""Compile the Triton kernels that some networks need, for GPUs that need not be present.

    python tools/compile_kernels.py --targets sm_80,sm_89,sm_120 NETWORK...

It fails if a kernel needs more shared memory than the GPU has or, from sm_80 up, spills registers
or does its fp16 products without tensor cores. It also counts launches and bytes moved.

With --half-run it builds only the products that the tuner may sum in fp16, in that form, and also
fails if one lacks the tensor cores' instruction for fp16 sums.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource

from katacy.core.machine import usable_cores
from katacy.kernels.plan import HALF_RUN, Board, Buffer, Launch, LaunchPlan
from katacy.kernels.triton import tiles as tiling
from katacy.neuralnet.backends.gpu.planning import make_plan
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.program.lowering import lower

SHARED_KB = {"sm_75": 64, "sm_80": 163, "sm_89": 99, "sm_90": 227, "sm_120": 99, "gfx1100": 64}
"""The most for one block, from the vendors' programming guides."""
_HALF_SUMS = r"\b(mma\.sync\S*\.f16|wgmma\.mma_async\S*k16)\.f16\.f16\.f16\b"
"""PTX's matrix instructions whose result is in fp16."""


@dataclass(frozen=True)
class Usage:
    """The resources that a compiled kernel takes."""

    shared_bytes: int
    registers: int
    spilled_bytes: int
    tensor_cores: bool
    half_sums: bool


def compile_launch(launch: Launch, target: str, half_run: int = 0) -> Usage:
    """Compile a launch's kernel for a target, as Triton's JIT would.

    Like the JIT, it takes pointers to be aligned to 16 bytes, and absent ones to be constants.
    """
    kernel, is_amd = tiling.KERNELS[launch.kernel], target.startswith("gfx")
    tiles = tiling.default_tiles(launch, tensor_cores=is_amd or _is_from_sm_80(target))
    if half_run:
        tiles = {**tiles, HALF_RUN: half_run}
    constants: dict[str, Any] = tiling.constants(launch, tiles)
    types = {"board": "*i32"}
    for name, array in launch.arrays.items():
        if array is None:
            constants[name] = None
        else:
            types[name] = "*fp16" if array.dtype == np.float16 else "*fp32"
    signature = {name: types.get(name, "constexpr") for name in kernel.arg_names}
    aligned = {(kernel.arg_names.index(name),): [["tt.divisibility", 16]] for name in types}
    gpu = GPUTarget("hip", target, 32) if is_amd else GPUTarget("cuda", int(target[3:]), 32)
    source = ASTSource(kernel, signature, constants, aligned)
    built = triton.compile(source, gpu, tiling.options(tiles))
    if is_amd:
        text = built.asm["amdgcn"]
        registers, spilled = _number(r"NumVgprs: ", text), _number(r"ScratchSize: ", text)
        return Usage(built.metadata.shared, registers, spilled, "v_wmma" in text, False)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cubin").write_bytes(built.asm["cubin"])
        command = [triton.knobs.nvidia.cuobjdump.path, "-res-usage", f"{folder}/cubin"]
        text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    spilled = _number("STACK:", text) + _number("LOCAL:", text)
    tensor_cores = bool(re.search(r"\b(mma\.sync|wgmma\.mma_async)", built.asm["ptx"]))
    half_sums = bool(re.search(_HALF_SUMS, built.asm["ptx"]))
    return Usage(built.metadata.shared, _number("REG:", text), spilled, tensor_cores, half_sums)


def _is_from_sm_80(target: str) -> bool:
    return target.startswith("sm_") and int(target[3:]) >= 80


def _number(label: str, text: str) -> int:
    return int(re.findall(label + r"(\d+)", text)[0])


def complaints(launch: Launch, target: str, usage: Usage, half_run: int = 0) -> list[str]:
    """A line for each limit that a compiled kernel breaks."""
    is_strict = _is_from_sm_80(target)
    is_matrix = launch.kernel in ("product", "attention") and launch.shape["half"]
    checks = {
        f"needs {usage.shared_bytes} bytes": usage.shared_bytes > 1024 * SHARED_KB[target],
        f"spills {usage.spilled_bytes} bytes": is_strict and usage.spilled_bytes,
        "uses no tensor cores": is_strict and is_matrix and not usage.tensor_cores,
        "does not sum in fp16": half_run and not usage.half_sums,
        "sums in fp16 unasked": not half_run and usage.half_sums,
    }
    return [f"{target}: {launch.key}: {text}" for text, has_failed in checks.items() if has_failed]


def activation_bytes(plan: LaunchPlan) -> int:
    """The bytes moved for one 19x19 position, if each launch touches each value just once."""
    total = 0
    for launch in plan.launches:
        used = {"source": launch.shape.get("inputs"), "regular": launch.shape["columns"]}
        passes = launch.shape.get("keeps_raw", 1) + launch.shape.get("accumulate", 0)
        for name, one in launch.arrays.items():
            if isinstance(one, Buffer):
                values = one.rows.count_in(Board(1, 19, 19)) * (used.get(name) or one.stride)
                total += int(values * one.dtype.itemsize * (passes if name == "target" else 1))
    return total


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("networks", nargs="+", type=Path)
    parser.add_argument("--targets", default="sm_80,sm_89,sm_120", help=", ".join(SHARED_KB))
    parser.add_argument("--fp32", action="store_true", help="as under useFP16=false")
    parser.add_argument(
        "--half-run", type=int, default=0, choices=tiling.HALF_RUNS, help="as the tuner may choose"
    )
    flags = parser.parse_args()
    flags.targets = targets = flags.targets.split(",")
    if not set(targets) <= set(SHARED_KB):
        parser.error(f"the targets must be among {', '.join(SHARED_KB)}")
    if flags.half_run and (flags.fp32 or not all(map(_is_from_sm_80, targets))):
        parser.error("--half-run needs fp16, and targets from sm_80 up")
    return flags


def main() -> None:
    flags = parse_flags()
    launches: dict[str, Launch] = {}
    for path in flags.networks:
        program = lower(read_network(path))
        for backend in ("opencl", "cuda"):
            plan = make_plan(program, half=not flags.fp32, winograd=backend == "opencl")
            weights_mb = sum(array.nbytes for array in plan.weights().values()) / 1e6
            print(
                f"{path.name} on {backend}: {len(plan.launches)} launches, {weights_mb:.1f} MB of"
                f" weights a batch, {activation_bytes(plan) / 1e6:.1f} MB of activations a position"
            )
        launches |= {launch.key: launch for launch in plan.launches}
    if flags.half_run:
        launches = {k: one for k, one in launches.items() if HALF_RUN in tiling.choices(one, True)}
    problems = []
    with ProcessPoolExecutor(usable_cores()) as pool:
        for target in flags.targets:
            build = partial(compile_launch, target=target, half_run=flags.half_run)
            usages = list(pool.map(build, launches.values()))
            print(
                f"{target}: {len(usages)} kernels, {sum(u.tensor_cores for u in usages)} on tensor"
                f" cores, {sum(u.half_sums for u in usages)} with fp16 sums;"
                f" at most {max(u.registers for u in usages)} registers,"
                f" {max(u.shared_bytes for u in usages) / 1024:.0f} KB shared and"
                f" {max(u.spilled_bytes for u in usages)} bytes spilled",
                flush=True,
            )
            for launch, usage in zip(launches.values(), usages, strict=True):
                problems += complaints(launch, target, usage, flags.half_run)
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main()
