"""Which machine a build is for. setup.py reads this before katacy is built.

A platform is a name from `sysconfig.get_platform`, such as `macosx-10.9-universal2`.
"""

import re
from collections.abc import Mapping

# The kernels need C++17's aligned `new`, which macOS has had since 10.13, and which older releases
# of Apple's Clang allow only from 10.14. The first ARM Macs came with 11.0.
OLDEST_MACOS = {"x86_64": (10, 14), "arm64": (11, 0)}


def is_arm(platform: str) -> bool:
    """Whether `platform` is ARM rather than x86. Raises ValueError for any other, or 32 bits."""
    if re.search("arm64|aarch64", platform):
        return True
    if re.search("x86_64|amd64", platform):
        return False
    raise ValueError(f"katacy needs a 64-bit Python for x86 or ARM, and this one is for {platform}")


def mac_environment(platform: str, machine: str, environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that make a Mac's compiler and the wheel's tag agree on one architecture.

    Each architecture has kernels of its own, so a `universal2` Python builds only for `machine`,
    the one that it is running as, unless ARCHFLAGS names another. The deployment target is the
    environment's, or else Python's, raised to the oldest that works. Raises ValueError.
    """
    _, python_version, python_architecture = platform.split("-")
    flags = environment.get("ARCHFLAGS", "")
    asked = set(re.findall(r"-arch\s+(\S+)", flags))
    if len(asked) > 1:
        raise ValueError(
            f"katacy builds for one architecture at a time, but ARCHFLAGS is {flags!r}: unset it"
        )
    native = python_architecture if python_architecture in OLDEST_MACOS else machine
    architecture = asked.pop() if asked else native
    if architecture not in OLDEST_MACOS:
        raise ValueError(f"katacy builds for arm64 or x86_64 Macs, not for {architecture}")

    wanted = environment.get("MACOSX_DEPLOYMENT_TARGET") or python_version
    if not (numbers := re.fullmatch(r"(\d+)(?:\.(\d+))?(?:\.\d+)?", wanted)):
        raise ValueError(f"MACOSX_DEPLOYMENT_TARGET is a version such as 11.0, not {wanted!r}")
    major, minor = max((int(numbers[1]), int(numbers[2] or 0)), OLDEST_MACOS[architecture])
    return {
        "ARCHFLAGS": f"-arch {architecture}",
        "MACOSX_DEPLOYMENT_TARGET": f"{major}.{minor}",
        "_PYTHON_HOST_PLATFORM": f"macosx-{major}.{minor}-{architecture}",  # Sets the wheel's tag.
    }
