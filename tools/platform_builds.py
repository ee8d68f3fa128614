"""What macos.py, arm_linux.py and python_versions.py share: Pythons, packages and builds.

Every build goes through setup.py, into a folder of its own. They share Cython's C++, which is the
same for all targets. A second run repeats only what has changed.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
DEPENDENCIES: list[str] = PROJECT["project"]["dependencies"]
CROSS_PYTHON = "3.12"
"""The version of the Python that a cross-build is for."""


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--work",
        type=lambda text: Path(text).resolve(),
        default=ROOT / "build" / "platforms",
        help="the folder for Pythons and builds (default: build/platforms)",
    )
    parser.add_argument(
        "--quick", action="store_true", help="optimise only the kernels, which builds sooner"
    )
    return parser


def require(programs: Mapping[str, str], modules: Sequence[str] = ()) -> None:
    """Exit unless all are installed. `programs` gives the way to install each."""
    for program, remedy in {"micromamba": "get it from conda-forge", **programs}.items():
        if not shutil.which(program):
            sys.exit(f"this needs {program}: {remedy}")
    for module in modules:
        if not find_spec(module):
            sys.exit(f"this needs {module}: pip install {module}")


def run(
    command: Sequence[object], variables: Mapping[str, str] = {}, *, quiet: bool = False
) -> None:
    """Run `command` in the clone, and exit if it fails. A quiet one prints only if it fails."""
    words = [str(word) for word in command]
    finished = subprocess.run(
        words,
        cwd=ROOT,
        env={**os.environ, **variables},
        stdout=subprocess.PIPE if quiet else None,
        stderr=subprocess.STDOUT if quiet else None,
        text=True,
        errors="replace",
    )
    if finished.returncode:
        sys.exit(f"{finished.stdout or ''}FAILED, with {finished.returncode}: {shlex.join(words)}")


def conda_python(work: Path, platform: str, version: str) -> Path:
    """The prefix of conda-forge's Python for `platform`. A version such as 3.14t has no GIL."""
    prefix = work / f"{platform}-{version}"
    if not (prefix / "include" / f"python{version}" / "Python.h").exists():
        package = "python-freethreading" if version.endswith("t") else "python"
        create = ["micromamba", "create", "--yes", "--no-rc", "--root-prefix", work / "mamba"]
        create += ["--prefix", prefix, "--platform", platform]
        create += ["--override-channels", "--channel", "conda-forge"]
        # The solver cannot see a Mac's version from here, so it is told one.
        run([*create, f"{package}={version.rstrip('t')}"], {"CONDA_OVERRIDE_OSX": "11"}, quiet=True)
    return prefix


def build_folder(options: argparse.Namespace, name: str) -> Path:
    folder: Path = options.work / ("quick" if options.quick else "optimised") / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def run_setup(
    python: object, arguments: Sequence[object], variables: Mapping[str, str], quick: bool
) -> None:
    debug = {"KATACY_DEBUG": "quick" if quick else ""}
    run([python, "setup.py", *arguments], {**variables, **debug}, quiet=True)


def cross_variables(compiler: str, link_flags: str, prefix: Path, suffix: str) -> dict[str, str]:
    """Those that make this Python's setuptools build extensions for the Python in `prefix`."""
    flags = shlex.join(["-DNDEBUG", "-fwrapv", f"-I{prefix}/include/python{CROSS_PYTHON}"])
    return {
        **dict.fromkeys(["CC", "CXX"], compiler),
        **dict.fromkeys(["CFLAGS", "CXXFLAGS"], flags),
        **dict.fromkeys(["LDSHARED", "LDCXXSHARED"], f"{compiler} {link_flags}"),
        "SETUPTOOLS_EXT_SUFFIX": f".cpython-{CROSS_PYTHON.replace('.', '')}-{suffix}.so",
    }


def write_script(path: Path, body: str) -> Path:
    path.write_text(f"#!/usr/bin/env bash\n{body}\n", "utf-8")
    path.chmod(0o755)
    return path


def write_launcher(folder: Path, python: Path, paths: Sequence[Path]) -> Path:
    """A `katacy` command in `folder` that imports from `paths`, and never from the clone."""
    variables = [f"PYTHONPATH={os.pathsep.join(map(str, paths))}", f"KATACY_HOME={folder}/home"]
    command = shlex.join(["env", "PYTHONSAFEPATH=1", *variables, str(python), "-m", "katacy"])
    return write_script(folder / "katacy", f'exec {command} "$@"')
