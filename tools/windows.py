"""Builds katacy for Windows with MinGW, and runs it under Wine. See docs/windows.md.

python tools/windows.py FOLDER build          set up what is missing, and build what has changed
python tools/windows.py FOLDER check          build, then run the short check that CI runs
python tools/windows.py FOLDER katacy ...     run the last build, as `FOLDER/katacy ...` does
python tools/windows.py FOLDER pytest ...     run tests on the last build
python tools/windows.py FOLDER python ...     run the Windows Python
python tools/windows.py FOLDER stop           end whatever still runs in this folder's Wine
"""

import argparse
import contextlib
import hashlib
import os
import re
import runpy
import shlex
import shutil
import stat
import subprocess
import sys
import threading
import tomllib
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any
from unittest import mock

ROOT = Path(__file__).resolve().parents[1]
PYTHON_VERSION = "3.12"
COMPILER = "x86_64-w64-mingw32-g++-posix"  # Debian's other variant has no std::mutex.
COMPILER_LIBRARIES = ("libstdc++-6.dll", "libgcc_s_seh-1.dll", "libwinpthread-1.dll")
# GCC does not align Windows' stack for AVX, so the assembler must use unaligned moves.
# Python.h leaves MS_WIN64 to MSVC, and needs GNU's dialect for the names in math.h.
MINGW_FLAGS = ["-std=gnu++17", "-DMS_WIN64", "-DNDEBUG", "-g0", "-Wa,-muse-unaligned-vector-move"]
QUICK_FLAGS = ["-O1", "-DAVX2_AT_MOST"]
QUICK_SETS = ("avx2", "sse2")
KERNELS_MODULE = "katacy.kernels.cpu.binding"
# pip reads a dependency's conditions for this machine, so it leaves out pytest's colorama.
TEST_WHEELS = ["colorama", "pytest-timeout"]
# Parts of Wine that would open dialogs or add menus, and its drivers, which each `stat` would call.
UNWANTED_PARTS = ("mscoree", "mshtml", "winemenubuilder.exe", "winedbg.exe", "winedevice.exe")
TEST_TIMEOUT_S = 300
CHECKED_TESTS = ["tests/command/test_pipes.py", "tests/core/test_streams.py"]
REMEDIES = {
    "wine": "sudo apt install wine wine64",
    "wineserver": "sudo apt install wine wine64",
    COMPILER: "sudo apt install g++-mingw-w64-x86-64-posix",
    "micromamba": "install it from conda-forge",
}


class Failure(Exception):
    """A step that cannot go on, with a message for the user."""


def program(name: str) -> str:
    """The path of a program that this tool needs."""
    if path := shutil.which(name):
        return path
    raise Failure(f"{name} is missing: {REMEDIES[name]}")


def call(command: Sequence[str | Path], **options: Any) -> str:
    """Run a command that must succeed, and return its output."""
    words = list(map(str, command))
    finished = subprocess.run(words, capture_output=True, text=True, input="", **options)
    if finished.returncode:
        raise Failure(f"this failed: {shlex.join(words)}\n{finished.stdout}{finished.stderr}")
    return str(finished.stdout)


def digest(words: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(words)).encode()).hexdigest()[:12]


class Workspace:
    """The folder that holds a Wine prefix, a Windows Python, the objects and the built package."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.python = self.folder / "python"
        self.site = self.python / "Lib/site-packages"
        self.launcher = self.folder / "katacy"
        # Linux's own Python settings would mislead the Windows one.
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")} | {
            "WINEPREFIX": str(self.folder / "wine"),
            "WINEDEBUG": "-all",
            # Wine's own C runtime lacks functions that NumPy calls.
            "WINEDLLOVERRIDES": f"ucrtbase=n,b;{','.join(UNWANTED_PARTS)}=",
            # On Zen 4 and 5, the newer kernels of OpenBLAS 0.3.34 crash in the tests' references.
            "OPENBLAS_CORETYPE": "Nehalem",
            "LC_ALL": "C.UTF-8",  # How Wine reads the names of files.
            "PYTHONSAFEPATH": "1",  # The checkout has no Windows extensions.
        }

    def set_up(self) -> None:
        """Fetch Python and the wheels and make the prefix, unless an earlier run has."""
        project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        wheels = [*project["dependencies"], *project["optional-dependencies"]["test"], *TEST_WHEELS]
        stamp = self.folder / f"ready-{digest([PYTHON_VERSION, *wheels])}"
        if stamp.exists():
            return
        mark = self.folder / "made-by-katacy"
        if self.folder.exists() and any(self.folder.iterdir()) and not mark.exists():
            raise Failure(f"{self.folder} holds other files: name a new or empty folder")
        wine, micromamba = program("wine"), program("micromamba")
        self.folder.mkdir(parents=True, exist_ok=True)
        mark.touch()
        print(f"Setting up Python {PYTHON_VERSION} and Wine in {self.folder}", flush=True)
        shutil.rmtree(self.python, ignore_errors=True)
        places = ["--root-prefix", str(self.folder / "conda"), "--prefix", str(self.python)]
        source = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
        call([micromamba, "create", "--yes", *places, *source, f"python={PYTHON_VERSION}"])
        # `platform` asks WMI through this, which hangs under Wine. It has another way.
        (self.python / "DLLs/_wmi.pyd").unlink(missing_ok=True)
        target = ["--target", str(self.site), "--platform", "win_amd64", "--only-binary", ":all:"]
        version = ["--python-version", PYTHON_VERSION, "--no-compile"]
        call([sys.executable, "-m", "pip", "install", *target, *version, *wheels])
        # Wine 8 lacks this function, and `shutil` does without it.
        (self.site / "wine.pth").write_text("import _winapi; del _winapi.CopyFile2\n")
        for name in COMPILER_LIBRARIES:
            shutil.copy(call([program(COMPILER), f"-print-file-name={name}"]).strip(), self.python)
        if self._call_detached([wine, "wineboot", "--init"]):
            raise Failure(f"Wine could not make its prefix in {self.folder / 'wine'}")
        stamp.touch()

    def run(self, arguments: Sequence[str], cwd: Path | None = None) -> int:
        """Run the Windows Python on this process's streams, and return its exit status.

        Under Wine it starts only on pipes, so any other stream is copied through one.
        """
        if not self.launcher.exists():
            raise Failure(f"nothing is built in {self.folder}: run `build` first")
        # Debian's `wine` is a script that asks for 32-bit Wine on every start.
        wine = shutil.which("wine64", path="/usr/lib/wine") or program("wine")
        stdin, stdout, stderr = (
            None if stat.S_ISFIFO(os.fstat(number).st_mode) else subprocess.PIPE
            for number in range(3)
        )
        self._start_services(wine)
        command = [wine, str(self.python / "python.exe"), *arguments]
        process = subprocess.Popen(
            command, 0, stdin=stdin, stdout=stdout, stderr=stderr, env=self.environment, cwd=cwd
        )
        if process.stdin:
            _start_copying(open(0, "rb", 0, closefd=False), process.stdin)  # noqa: SIM115
        outputs = [
            _start_copying(pipe, open(number, "wb", 0, closefd=False))  # noqa: SIM115
            for number, pipe in ((1, process.stdout), (2, process.stderr))
            if pipe
        ]
        status = process.wait()
        for thread in outputs:
            thread.join()
        return status

    def _start_services(self, wine: str) -> None:
        """Wine's services keep the streams of the program that wakes them, so give them none."""
        self._call_detached([program("wineserver"), "--persistent=3"])  # It may run already.
        self._call_detached([wine, "cmd", "/c", "exit"])

    def _call_detached(self, command: list[str]) -> int:
        nowhere = subprocess.DEVNULL
        return subprocess.call(
            command, env=self.environment, stdin=nowhere, stdout=nowhere, stderr=nowhere
        )

    def stop(self) -> None:
        """End this prefix's Wine server, with every program on it."""
        self._call_detached([program("wineserver"), "--kill"])


def _start_copying(source: IO[bytes], sink: IO[bytes]) -> threading.Thread:
    """Copy between unbuffered streams until either ends, then close both."""

    def copy() -> None:
        with contextlib.suppress(OSError), source, sink:
            while rest := source.read(2**16):
                while rest:
                    rest = rest[sink.write(rest) :]

    thread = threading.Thread(target=copy, daemon=True)
    thread.start()
    return thread


class Builder:
    """Compiles the extensions that setup.py lists, with its flags for GCC, into a workspace."""

    def __init__(self, workspace: Workspace, *, quick: bool) -> None:
        self._workspace, self._quick = workspace, quick
        self._objects = workspace.folder / "objects"
        self._compiler = program(COMPILER)

    def build(self) -> None:
        """Bring the workspace's package up to date with the checkout."""
        self._objects.mkdir(exist_ok=True)
        extensions = {extension.name: extension for extension in _project_extensions()}
        # The kernels take longest, so they start first.
        order = sorted(extensions, key=lambda name: name != KERNELS_MODULE)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            jobs = {
                name: [pool.submit(self._compile, *unit) for unit in self._units(extensions[name])]
                for name in order
            }
            try:
                links = {
                    name: pool.submit(self._link, name, [job.result() for job in parts])
                    for name, parts in jobs.items()
                }
                modules = {name: link.result() for name, link in links.items()}
            finally:
                pool.shutdown(cancel_futures=True)
        self._install(modules)

    def _units(self, extension: Any) -> list[tuple[str, list[str]]]:
        """Each source that goes into an extension, with its flags."""
        flags = [*extension.extra_compile_args, *MINGW_FLAGS, *(QUICK_FLAGS if self._quick else [])]
        flags += [
            f"-I{one}" for one in (*extension.include_dirs, self._workspace.python / "include")
        ]
        units = []
        if extension.name == KERNELS_MODULE:
            sets = runpy.run_path(str(ROOT / "kernels/cpu/build_flags.py"))["X86_SETS"]
            for name in QUICK_SETS if self._quick else sets:
                macros, gcc_flags = (words.split() for words in sets[name][:2])
                defines = [f"-D{macro}" for macro in (f"KERNEL_SET={name}", *macros)]
                units.append(("kernels/cpu/kernel_set.cpp", flags + gcc_flags + defines))
        return units + [(source, flags) for source in extension.sources]

    def _compile(self, source: str, flags: list[str]) -> Path:
        built = self._objects / f"{Path(source).stem}-{digest([ROOT, source, *flags])}.o"
        listing = built.with_suffix(".d")
        if not listing.exists() or _is_stale(built, _listed_sources(listing)):
            print(f"Compiling {source}", flush=True)
            call([self._compiler, *flags, "-MMD", "-c", source, "-o", built], cwd=ROOT)
        return built

    def _link(self, name: str, objects: list[Path]) -> Path:
        built = self._objects / f"{name}-{digest(objects)}.pyd"
        if _is_stale(built, objects):
            library = self._workspace.python / f"python{PYTHON_VERSION.replace('.', '')}.dll"
            call([self._compiler, "-shared", *objects, library, "-o", built])
        return built

    def _install(self, modules: dict[str, Path]) -> None:
        """Copy the package beside the wheels, with its extensions, and write the launcher."""
        site, launcher = self._workspace.site, self._workspace.launcher
        shutil.rmtree(site / "katacy", ignore_errors=True)
        for_linux = shutil.ignore_patterns("*.so", "__pycache__")
        shutil.copytree(ROOT / "katacy", site / "katacy", ignore=for_linux)
        for folder in ("kernels", "trainer", "configs"):  # An sdist lacks the links to these.
            if not (site / "katacy" / folder).exists():
                shutil.copytree(ROOT / folder, site / "katacy" / folder, ignore=for_linux)
        for name, built in modules.items():
            shutil.copy(built, site / f"{name.replace('.', '/')}.pyd")
        words = [sys.executable, str(Path(__file__).resolve()), str(self._workspace.folder)]
        launcher.write_text(f'#!/bin/sh\nexec {shlex.join(words)} katacy "$@"\n')
        launcher.chmod(0o755)


def _project_extensions() -> list[Any]:
    """Run setup.py as far as its call of `setup`. That leaves Cython's C++ in `build/`."""
    if not (find_spec("Cython") and find_spec("setuptools")):
        raise Failure("the build needs Cython and setuptools: pip install Cython setuptools")
    if os.environ.get("KATACY_DEBUG"):
        raise Failure("MinGW has no sanitizers: unset KATACY_DEBUG")
    with contextlib.chdir(ROOT), mock.patch("setuptools.setup") as setup:
        runpy.run_path("setup.py", run_name="__main__")
    return list(setup.call_args.kwargs["ext_modules"])


def _listed_sources(listing: Path) -> list[Path]:
    """The files in a make rule from GCC, where a backslash escapes a space or a line's end."""
    rule = listing.read_text("utf-8").partition(": ")[2].replace("\\\n", " ")
    return [ROOT / word.replace("\\ ", " ") for word in re.findall(r"(?:\\ |\S)+", rule)]


def _is_stale(built: Path, sources: Iterable[Path]) -> bool:
    try:
        built_ns = built.stat().st_mtime_ns
        return any(source.stat().st_mtime_ns > built_ns for source in sources)
    except FileNotFoundError:
        return True


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="build at -O1, for AVX2 at most")
    parser.add_argument("folder", type=Path, help="where to keep everything, over 1 GB")
    parser.add_argument("command", choices=["build", "check", "katacy", "pytest", "python", "stop"])
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    command, arguments, workspace = options.command, options.arguments, Workspace(options.folder)
    if arguments and command in ("build", "check", "stop"):
        parser.error(f"{command} takes no arguments, and --quick goes before the folder")
    pytest = ["-m", "pytest", f"--timeout={TEST_TIMEOUT_S}", "-p", "no:cacheprovider"]
    if command in ("build", "check"):
        builder = Builder(workspace, quick=options.quick)
        workspace.set_up()
        builder.build()
    if command == "check":
        try:
            status = workspace.run(["-m", "katacy", "runtests"])
            return status or workspace.run([*pytest, *CHECKED_TESTS], ROOT)
        finally:
            workspace.stop()
    if command == "stop":
        workspace.stop()
    starts = {"katacy": ["-m", "katacy"], "pytest": pytest, "python": []}
    return workspace.run([*starts[command], *arguments]) if command in starts else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (Failure, OSError) as fault:
        sys.exit(f"Error: {fault}")
    except KeyboardInterrupt:
        sys.exit(130)
