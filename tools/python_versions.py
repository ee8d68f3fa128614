"""Build katacy with each of conda-forge's Pythons, and run `katacy runtests` on each build.

    python tools/python_versions.py                  3.11 to 3.14
    python tools/python_versions.py 3.14t --threads  also the threaded tests, without the GIL

It needs Linux, g++ and micromamba. The builds share the kernels' objects, which use nothing of
Python's.
"""

import argparse
import platform
import re
from importlib.metadata import version as installed_version

from platform_builds import (
    DEPENDENCIES,
    PROJECT,
    argument_parser,
    build_folder,
    conda_python,
    require,
    run,
    run_setup,
    write_launcher,
)

VERSIONS = ["3.11", "3.12", "3.13", "3.14"]
THREADED_TESTS = [
    "tests/neuralnet/test_evaluator.py",
    "tests/search/test_memory.py",
    "tests/search/test_pool.py",
    "tests/search/test_search.py",
    "tests/api/test_api.py",
    "tests/protocols/test_analysis_queue.py",
    "tests/protocols/test_gtp.py",
    "tests/selfplay/test_scheduler.py",
]


def python_version(text: str) -> str:
    if not re.fullmatch(r"3\.\d+t?", text):
        raise argparse.ArgumentTypeError(f"a version is like 3.13 or 3.14t, not {text!r}")
    return text


def check(version: str, options: argparse.Namespace) -> None:
    print(f"== Python {version}", flush=True)
    conda_platform = "linux-aarch64" if platform.machine() == "aarch64" else "linux-64"
    python = conda_python(options.work, conda_platform, version) / "bin" / "python"
    # One release of Cython writes the C++ that all the builds share.
    packages = [f"Cython=={installed_version('Cython')}", *PROJECT["build-system"]["requires"]]
    packages += DEPENDENCIES
    if options.threads:
        packages += PROJECT["project"]["optional-dependencies"]["test"]
    run([python, "-m", "pip", "install", "--no-compile", *packages], quiet=True)

    folder = build_folder(options, f"python-{version}")
    library, objects = folder / "lib", build_folder(options, "python-objects")
    build = ["build", "--build-lib", library, "--build-temp", objects]
    run_setup(python, build, {}, options.quick)
    # A free-threaded Python warns when a module makes it turn the GIL back on.
    warnings = {"PYTHONWARNINGS": "error:The global interpreter lock:RuntimeWarning"}
    run([write_launcher(folder, python, [library]), "runtests"], warnings)
    if options.threads:
        variables = {"PYTHONPATH": str(library)}
        if version.endswith("t"):
            variables["PYTHON_GIL"] = "0"
        run([python, "-P", "-m", "pytest", *THREADED_TESTS], variables)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("versions", nargs="*", type=python_version, default=VERSIONS)
    parser.add_argument("--threads", action="store_true", help="run the threaded tests too")
    options = parser.parse_args()
    require({"g++": "apt install g++"}, ["Cython"])
    for version in options.versions:
        check(version, options)
    print(f"Passed on Python {', '.join(options.versions)}")


if __name__ == "__main__":
    main()
