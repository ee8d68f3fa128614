"""Build the extensions. The package's metadata is in pyproject.toml."""

import os
import platform
import runpy
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

# For GCC and Clang. docs/development.md says how to run each.
DEBUG_FLAGS = {
    "": "",
    "checks": "-DVERIFY_BOARD=1 -D_GLIBCXX_ASSERTIONS -fsanitize=bounds"
    " -fsanitize-undefined-trap-on-error",
    "address": "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-wrapv",
    "thread": "-O1 -fsanitize=thread",
    "profile": "-fno-omit-frame-pointer",
    "quick": "",
}
DEBUG = os.environ.get("KATACY_DEBUG", "")
if DEBUG not in DEBUG_FLAGS:
    sys.exit(f"KATACY_DEBUG is checks, address, thread, profile or quick, not {DEBUG!r}")
BUILD = f"build/{DEBUG}" if DEBUG else "build"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": DEBUG == "checks",
    "wraparound": False,
    "initializedcheck": DEBUG == "checks",
    "cdivision": True,
    "freethreading_compatible": True,
}
if sys.platform == "win32":
    # Without /permissive-, MSVC reads lambdas and templates by rules older than C++17's, and
    # without /utf-8 it reads the source in the system's code page. The macro lets a std::mutex
    # work with a msvcp140.dll from before 14.40, which another package may have loaded first.
    FLAGS = ["/std:c++17", "/O2", "/permissive-", "/utf-8", "/bigobj"]
    FLAGS += ["/D_DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR"]
else:
    FLAGS = ["-std=c++17", "-O2", "-g1", "-fvisibility=hidden", "-fno-math-errno"]
FLAGS += DEBUG_FLAGS[DEBUG].split()
# The engine's loops over the board are written for the compiler to vectorise, which GCC at -O2
# does only when asked. Neither flag changes the result of any arithmetic.
VECTORIZE = [] if sys.platform == "win32" else ["-ftree-vectorize", "-fno-trapping-math"]
# A quick build still optimises the kernels, without which no network would run at a usable pace.
MODULE_FLAGS = FLAGS + (["-O0", "-g0"] if DEBUG == "quick" else [])

CPU = Path("kernels/cpu")
BUILD_FLAGS = (CPU / "build_flags.py").as_posix()
HEADERS = sorted(path.as_posix() for path in CPU.rglob("*.h"))
COMPILER_REMEDIES = {
    "darwin": "xcode-select --install",
    "win32": 'install "Build Tools for Visual Studio", with "Desktop development with C++"',
    "linux": "sudo apt install g++ python3-dev (or sudo dnf install gcc-c++ python3-devel)",
}


def choose_kernel_sets() -> dict[str, tuple[str, str, str]]:
    """Those of the target's architecture. On a Mac, this also narrows the build to that one."""
    target = runpy.run_path((CPU / "build_target.py").as_posix())
    try:
        if (name := sysconfig.get_platform()).startswith("macosx"):
            os.environ |= target["mac_environment"](name, platform.machine(), os.environ)
        is_arm = target["is_arm"](sysconfig.get_platform())
    except ValueError as fault:
        sys.exit(str(fault))
    return runpy.run_path(BUILD_FLAGS)["ARM_SETS" if is_arm else "X86_SETS"]


KERNEL_SETS = choose_kernel_sets()


class BuildExtensions(build_ext):
    """Links the CPU extension with one build of the kernels for each instruction set."""

    def build_extensions(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            (source := Path(folder, "probe.cpp")).write_text(
                "#include <Python.h>\n#include <optional>\nstd::optional<int> probe;\n"
            )
            try:
                self.compiler.compile([str(source)], folder, extra_postargs=FLAGS)
            except (CCompilerError, ExecError, PlatformError, OSError):
                remedy = COMPILER_REMEDIES.get(sys.platform, "install them")
                sys.exit(f"katacy needs a C++17 compiler and Python's headers to build: {remedy}")
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        if extension.name == "katacy.kernels.cpu.binding":
            with ThreadPoolExecutor(self.parallel or 1) as pool:
                objects = list(pool.map(self.build_kernels, KERNEL_SETS, KERNEL_SETS.values()))
            # A linker keeps the first copy of an inline function that several objects have, so the
            # set that every CPU can run goes first.
            extension.extra_objects = objects[::-1]
        super().build_extension(extension)

    def build_kernels(self, name: str, options: tuple[str, str, str]) -> str:
        macros, gcc_flags, msvc_flags = (words.split() for words in options)
        source, folder = (CPU / "kernel_set.cpp").as_posix(), f"{self.build_temp}/{name}"
        built = Path(self.compiler.object_filenames([source], output_dir=folder)[0])
        newest = max(map(os.path.getmtime, [source, __file__, BUILD_FLAGS, *HEADERS]))
        if self.force or not built.exists() or built.stat().st_mtime < newest:
            defines = [("KERNEL_SET", name), *((macro, None) for macro in macros)]
            # With setuptools' /GL, MSVC would generate all the sets' code together, at link time.
            flags = FLAGS + ([*msvc_flags, "/GL-"] if sys.platform == "win32" else gcc_flags)
            self.compiler.compile([source], folder, defines, extra_postargs=flags)
        return str(built)


def cpu_extension() -> Extension:
    sources = ["binding.pyx", "platform.cpp", "runner.cpp", "thread_pool.cpp"]
    return Extension(
        "katacy.kernels.cpu.binding",
        [(CPU / source).as_posix() for source in sources],
        depends=[*HEADERS, BUILD_FLAGS, (CPU / "kernel_set.cpp").as_posix()],
        language="c++",
        include_dirs=["."],
        extra_compile_args=MODULE_FLAGS,
        extra_link_args=DEBUG_FLAGS[DEBUG].split(),
    )


def engine_extensions() -> list[Extension]:
    """One extension for each Cython module of the engine."""
    paths = sorted(path for path in Path("katacy").glob("**/*.pyx") if "kernels" not in path.parts)
    return [
        Extension(
            ".".join(path.with_suffix("").parts),
            [path.as_posix()],
            language="c++",
            include_dirs=["."],
            extra_compile_args=MODULE_FLAGS + VECTORIZE,
            extra_link_args=DEBUG_FLAGS[DEBUG].split(),
        )
        for path in paths
    ]


OUTSIDE = {f"katacy.{name}": name for name in ("kernels", "trainer", "configs")}
PACKAGES = find_packages(include=["katacy", "katacy.*"], exclude=[f"{name}*" for name in OUTSIDE])
BELOW_OUTSIDE = [
    f"{package}.{name}" for package, folder in OUTSIDE.items() for name in find_packages(folder)
]
setup(
    packages=[*PACKAGES, *OUTSIDE, *BELOW_OUTSIDE],
    package_dir=OUTSIDE,
    package_data={"": ["*.pyi", "*.cfg", "*.cl", "*.bin.gz", "*.sgf", "page.*", "py.typed"]},
    include_package_data=False,
    ext_modules=cythonize(
        [cpu_extension(), *engine_extensions()],
        build_dir=BUILD,
        compiler_directives=DIRECTIVES,
        emit_linenums=DEBUG == "profile",
    ),
    cmdclass={"build_ext": BuildExtensions},
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
