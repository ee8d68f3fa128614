"""Rate the int8 tile's inner loop with llvm-mca, for CPUs that need not be at hand.

A loop's share is the time that its multiplications alone need on the CPU's ports, over the time
that llvm-mca simulates for all of it. The model has every load hit the L1 cache.

Without VNNI a multiplication is two instructions, `vpmaddubsw` and `vpaddw`, and widening counts
as overhead. Skylake has two ports for 512-bit arithmetic, so the full rate is one multiplication a
cycle. llvm-mca gives it a third port, so there the loop is also charged half a cycle for each
vector instruction that is no plain load or store, if that takes longer.

A spill is a vector that the loop moves to or from the stack. Without VNNI the 16-bit sums fill the
registers, so each 32-bit sum is allowed one load and one store in a group. The loop that is
rated is that of short groups, since long ones widen half as often.
"""

import argparse
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

KERNELS = Path(__file__).resolve().parents[1] / "kernels" / "cpu"
BUILD_FLAGS = runpy.run_path(str(KERNELS / "build_flags.py"))
LEAST_SHARE = 0.85
ITERATIONS = 100
# Per set: the instructions of a multiplication, and llvm-mca's models of CPUs that choose the set.
SETS = {
    "avx512_vnni": (["vpdpbusd"], ["cascadelake", "icelake-server", "sapphirerapids", "znver4"]),
    "avx512": (["vpmaddubsw", "vpaddw"], ["skylake-avx512"]),
    "avx_vnni": (["vpdpbusd"], ["alderlake"]),
    "neon_i8mm": (["smmla"], ["neoverse-v1", "neoverse-n2", "neoverse-v2"]),
    "neon_dotprod": (["sdot"], ["neoverse-n1", "neoverse-v1", "neoverse-v2", "apple-m1"]),
}
SOURCE = """
#include "ops/product.h"
using namespace katacy;
auto tile = multiply_int8_tiles<TILE_ROWS, TILE_VECTORS, SHORT_GROUPS>;
void* keep() { return reinterpret_cast<void*>(tile); }
"""
LOAD_OR_STORE = re.compile(r"v(mov|p?broadcast).*\(")
VECTOR_ON_STACK = re.compile(r"(?=.*(%[xyz]mm|\b[qdv]\d))(?=.*(\(%rsp|\[sp))")


def output_of(command: list[str], text: str) -> str:
    if not shutil.which(command[0]):
        sys.exit(f"{command[0]} is missing. docs/development.md names the packages.")
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr}")
    return done.stdout


def architecture(name: str) -> str:
    return "aarch64" if name in BUILD_FLAGS["ARM_SETS"] else "x86_64"


def compile_tile(name: str, clang: str | None) -> str:
    macros, flags, _ = (BUILD_FLAGS["X86_SETS"] | BUILD_FLAGS["ARM_SETS"])[name]
    target = f"{architecture(name)}-linux-gnu"
    command = [clang, f"--target={target}"] if clang else [f"{target}-g++"]
    command += ["-std=c++17", "-O2", "-fPIC", "-fwrapv", "-w", f"-I{KERNELS}", *flags.split()]
    command += [f"-D{macro}" for macro in macros.split()]
    return output_of([*command, "-S", "-o", "-", "-x", "c++", "-"], SOURCE)


def having(mnemonics: list[str], lines: list[str]) -> list[str]:
    """The lines that use one of these instructions."""
    return [line for line in lines if any(word in mnemonics for word in line.split())]


def inner_loop(assembly: str, multiply: str) -> list[str]:
    """The shortest run of instructions that multiplies and then jumps back to its start."""
    labels: dict[str, int] = {}
    code: list[str] = []
    loops = []
    for line in assembly.splitlines():
        line = re.sub(r"(^|\s)(#\s|#APP|#NO_APP|//).*|^#.*", "", line).strip()
        if line.endswith(":"):
            labels[line[:-1]] = len(code)
        elif line and not line.startswith("."):
            code.append(line)
            if (target := line.split()[-1]) in labels:
                loops.append(code[labels[target] :])
    loops = [loop for loop in loops if having([multiply], loop)]
    if not loops:
        sys.exit(f"found no loop with {multiply}")
    return min(loops, key=len)


def count_spills(loop: list[str], assembly: str) -> int:
    """The loop's moves of vectors to or from the stack, beyond those that widening needs."""
    if re.search(r"%rsp, %rbp|mov\s+x29, sp", assembly):  # A frame pointer addresses the stack too.
        loop = [line.replace("(%rbp", "(%rsp").replace("[x29", "[sp") for line in loop]
    moves = sum(bool(VECTOR_ON_STACK.match(line)) for line in loop)
    return max(0, moves - 2 * len(having(["vpmaddwd"], loop)))


def simulate(mca: str, name: str, cpu: str, lines: list[str], figure: str) -> float:
    """Run llvm-mca on some instructions, and return the named figure from its summary."""
    command = [mca, f"-mtriple={architecture(name)}", f"-mcpu={cpu}", f"-iterations={ITERATIONS}"]
    report = output_of([*command, "-all-views=false", "-summary-view"], "\n".join(lines))
    return float(re.findall(rf"{figure}:\s+([\d.]+)", report)[0])


def cycles_and_least(mca: str, name: str, cpu: str, loop: list[str]) -> tuple[float, float]:
    """The cycles of one pass through `loop`, and those of its multiplications at the full rate."""
    cycles = simulate(mca, name, cpu, loop, "Total Cycles") / ITERATIONS
    multiplications = having(SETS[name][0], loop)
    if name == "avx512":
        arithmetic = [line for line in loop if line[0] == "v" and not LOAD_OR_STORE.match(line)]
        return max(cycles, len(arithmetic) / 2), len(multiplications) / 2
    return cycles, simulate(mca, name, cpu, multiplications, "Block RThroughput")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", help=f"of {', '.join(SETS)} (default: all)")
    parser.add_argument("--mca", default="llvm-mca-19", help="the llvm-mca to run")
    parser.add_argument("--clang", help="a clang++ to compile with, in place of GCC")
    parser.add_argument("--show", action="store_true", help="print each loop")
    args = parser.parse_args()
    if unknown := set(args.sets) - set(SETS):
        parser.error(f"no such set: {', '.join(sorted(unknown))}")
    failed = False
    print(f"{'Set':14}{'CPU':16}{'Multiplies':>10}{'Cycles':>8}{'Share':>7}{'Spills':>8}")
    for name in args.sets or SETS:
        multiply, cpus = SETS[name]
        assembly = compile_tile(name, args.clang)
        loop = inner_loop(assembly, multiply[0])
        if args.show:
            print(*loop, sep="\n")
        count, spills = len(having(multiply[:1], loop)), count_spills(loop, assembly)
        for cpu in cpus:
            cycles, least = cycles_and_least(args.mca, name, cpu, loop)
            fails = least / cycles < LEAST_SHARE or spills > 0
            failed |= fails
            figures = f"{count:10}{cycles:8.1f}{least / cycles:7.1%}{spills:8}"
            print(f"{name:14}{cpu:16}{figures}{'  FAILS' if fails else ''}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
