"""Build katacy's wheel for both kinds of Mac, on Linux, with zig's Clang.

    python tools/macos.py
    python tools/macos.py arm64

It needs micromamba, and PyPI's ziglang, Cython and setuptools. setup.py is told that its Python is
python.org's, `universal2` for macOS 10.9, and the compiler gets the architecture and deployment
target that setup.py then chooses. Each wheel must hold every module, in the form that its tag says.

The wheels are for this check alone: they are linked without a C++ library, and nothing runs them.
"""

import argparse
import shlex
import shutil
import struct
import sys
import zipfile
from pathlib import Path

from platform_builds import (
    CROSS_PYTHON,
    ROOT,
    argument_parser,
    build_folder,
    conda_python,
    cross_variables,
    require,
    run_setup,
    write_script,
)

CONDA_PLATFORMS = {"arm64": "osx-arm64", "x86_64": "osx-64"}
TAGS = {"arm64": "macosx_11_0_arm64", "x86_64": "macosx_10_14_x86_64"}
# From Apple's mach-o/loader.h and mach/machine.h.
MACH_O_MAGIC = 0xFEEDFACF
CPU_TYPES = {0x0100000C: "arm64", 0x01000007: "x86_64"}
BUILD_VERSION_COMMAND = 0x32

# Stands for Apple's compiler. zig spells ARM's architecture and features in its own way.
COMPILER = """architecture=${ARCHFLAGS#-arch }
words=("${@/#-march=armv8.2-a/-mcpu=generic+v8_2a}")
exec %s -target "${architecture/arm64/aarch64}-macos.$MACOSX_DEPLOYMENT_TARGET" "${words[@]}"
"""


def tag_of(module: bytes) -> str:
    """The wheel tag that a Mach-O file's header and load commands call for."""
    magic, cpu_type, _, _, command_count = struct.unpack_from("<5I", module)
    if magic != MACH_O_MAGIC:
        return "another system"
    offset = 32
    for _ in range(command_count):
        command, size = struct.unpack_from("<2I", module, offset)
        if command == BUILD_VERSION_COMMAND:
            _, minor, major = struct.unpack_from("<BBH", module, offset + 12)
            return f"macosx_{major}_{minor}_{CPU_TYPES.get(cpu_type)}"
        offset += size
    return "no stated version of macOS"


def check_wheel(wheel: Path, tag: str) -> int:
    """Exit unless the wheel and all its modules are for `tag`. Returns their number."""
    if not wheel.name.endswith(f"-{tag}.whl"):
        sys.exit(f"{wheel.name} should be tagged {tag}")
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if name.endswith(".so")]
        for name in names:
            if (found := tag_of(archive.read(name))) != tag:
                sys.exit(f"{name} in {wheel.name} is for {found}")
    sources = {
        path.resolve() for top in ("katacy", "kernels") for path in ROOT.glob(f"{top}/**/*.pyx")
    }
    if len(names) != len(sources):
        sys.exit(f"{wheel.name} has {len(names)} modules for {len(sources)} .pyx files")
    return len(names)


def build_wheel(architecture: str, options: argparse.Namespace) -> Path:
    prefix = conda_python(options.work, CONDA_PLATFORMS[architecture], CROSS_PYTHON)
    folder = build_folder(options, f"macos-{architecture}")
    zig = shlex.join([sys.executable, "-m", "ziglang"])
    compiler = write_script(folder / "compile", COMPILER % f"{zig} c++ -fno-sanitize=undefined")
    link_flags = "-shared -undefined dynamic_lookup -nostdlib++"
    variables = cross_variables(shlex.quote(str(compiler)), link_flags, prefix, "darwin")
    variables |= {
        "_PYTHON_HOST_PLATFORM": "macosx-10.9-universal2",
        "MACOSX_DEPLOYMENT_TARGET": "",
        "ARCHFLAGS": f"-arch {architecture}",
        "ZIG_GLOBAL_CACHE_DIR": str(options.work / "zig"),
    }
    # A failed link leaves an empty module that would pass for built. zig caches the objects.
    for stale in ("lib", "wheel"):
        shutil.rmtree(folder / stale, ignore_errors=True)
    arguments = ["build", "--build-lib", folder / "lib", "--build-temp", folder / "objects"]
    arguments += ["bdist_wheel", "--bdist-dir", folder / "staging", "--dist-dir", folder / "wheel"]
    run_setup(sys.executable, arguments, variables, options.quick)
    return next((folder / "wheel").glob("*.whl"))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("architecture", nargs="?", choices=list(TAGS), help="default: both")
    options = parser.parse_args()
    require({}, ["ziglang", "Cython", "setuptools"])
    for architecture in [options.architecture] if options.architecture else TAGS:
        count = check_wheel(build_wheel(architecture, options), TAGS[architecture])
        print(f"All {count} modules compile, as {TAGS[architecture]}", flush=True)


if __name__ == "__main__":
    main()
