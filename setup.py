"""Build the extensions. The package's metadata is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}
if sys.platform == "win32":
    FLAGS = ["/std:c++17", "/O2"]
else:
    FLAGS = ["-std=c++17", "-O2", "-g1", "-fvisibility=hidden", "-fno-math-errno"]


def engine_extensions() -> list[Extension]:
    """One extension for each Cython module of the engine."""
    paths = sorted(path for path in Path("katacy").glob("*/*.pyx") if "kernels" not in path.parts)
    return [
        Extension(
            ".".join(path.with_suffix("").parts),
            [path.as_posix()],
            language="c++",
            include_dirs=["."],
            extra_compile_args=FLAGS,
        )
        for path in paths
    ]


PACKAGES = find_packages(include=["katacy", "katacy.*"], exclude=["katacy.kernels*"])
setup(
    packages=[*PACKAGES, "katacy.kernels", "katacy.kernels.cpu", "katacy.configs"],
    package_dir={"katacy.kernels": "kernels", "katacy.configs": "configs"},
    package_data={"": ["*.pyi", "*.cfg", "py.typed"]},
    include_package_data=False,
    ext_modules=cythonize(engine_extensions(), build_dir="build", compiler_directives=DIRECTIVES),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
