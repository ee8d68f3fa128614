"""Cross-build katacy for 64-bit ARM Linux, and run `katacy runtests` under qemu.

    python tools/arm_linux.py
    python tools/arm_linux.py --replay ../shared/conformance/replay

It needs micromamba, Cython, setuptools, and Debian's qemu-user and g++-aarch64-linux-gnu. It leaves
a launcher that runs any katacy command on the emulated CPU. That says nothing about speed.
"""

import shlex
import sys
from pathlib import Path

from platform_builds import (
    CROSS_PYTHON,
    DEPENDENCIES,
    argument_parser,
    build_folder,
    conda_python,
    cross_variables,
    require,
    run,
    run_setup,
    write_launcher,
    write_script,
)

COMPILER = "aarch64-linux-gnu-g++"
SYSTEM_LIBRARIES = "/usr/aarch64-linux-gnu"


def install_dependencies(folder: Path) -> None:
    command = [sys.executable, "-m", "pip", "install", "--upgrade", "--target", folder]
    command += ["--python-version", CROSS_PYTHON, "--only-binary", ":all:", "--no-compile"]
    for tag in ("manylinux_2_28_aarch64", "manylinux2014_aarch64"):
        command += ["--platform", tag]
    run([*command, *DEPENDENCIES], quiet=True)


def emulated_python(prefix: Path) -> Path:
    """A script that runs the ARM Python. It is its own `sys.executable`, so children work too."""
    script = prefix / "bin" / "python-under-qemu"
    qemu = ["qemu-aarch64", "-L", SYSTEM_LIBRARIES, "-0", str(script)]
    python = prefix / "bin" / f"python{CROSS_PYTHON}"
    return write_script(script, f'exec {shlex.join([*qemu, str(python)])} "$@"')


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--replay", type=Path, help="the program that replays KataGo's transcripts")
    parser.add_argument("--cases", type=int, default=2, help="how many games it replays")
    options = parser.parse_args()
    if options.replay and not options.replay.is_file():
        parser.error(f"there is no file {options.replay}")
    if options.cases < 1:
        parser.error(f"--cases is 1 or more, not {options.cases}")
    remedy = "apt install qemu-user g++-aarch64-linux-gnu"
    require({"qemu-aarch64": remedy, COMPILER: remedy}, ["Cython", "setuptools"])

    prefix = conda_python(options.work, "linux-aarch64", CROSS_PYTHON)
    folder = build_folder(options, "arm-linux")
    library, packages = folder / "lib", folder / "packages"
    install_dependencies(packages)
    variables = cross_variables(COMPILER, "-shared", prefix, "aarch64-linux-gnu")
    variables["_PYTHON_HOST_PLATFORM"] = "linux-aarch64"
    build = ["build", "--build-lib", library, "--build-temp", folder / "objects"]
    run_setup(sys.executable, build, variables, options.quick)

    launcher = write_launcher(folder, emulated_python(prefix), [library, packages])
    run([launcher, "runtests"])
    if options.replay:
        run([options.replay.resolve(), launcher, "games", "--cases", options.cases])
    print(f"Passed under qemu. To run other commands there: {launcher}")


if __name__ == "__main__":
    main()
