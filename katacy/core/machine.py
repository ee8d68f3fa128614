"""The cores and memory that this process may really use, in a container too."""

import ctypes
import math
import os
import platform
import re
import sys
from collections.abc import Iterator
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """Count the cores within the process's affinity and its container's quota."""
    return math.ceil(core_allowance(root))


def core_allowance(root: Path = Path("/")) -> float:
    """The processor seconds that the process may use in a second. A quota can be a fraction."""
    cores: float = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for folder in _control_groups(root, "cpu"):
        quota = _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2:
            cores = min(cores, quota[0] / quota[1])
    return cores


def usable_memory_bytes(root: Path = Path("/")) -> int:
    """Return the machine's memory, or the container's limit if that is lower."""
    limits = [_physical_memory_bytes()]
    for folder in _control_groups(root, "memory"):
        limits += _numbers(folder, "memory.max", "memory.limit_in_bytes")
    return min(limits)


def cpu_name() -> str:
    """The CPU's model name, or failing that its architecture."""
    named = re.search(r"^model name\s*: (.+)", _text(Path("/proc/cpuinfo")), re.MULTILINE)
    return named[1] if named else platform.processor() or platform.machine()


def _physical_memory_bytes() -> int:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, then the total.
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of our Linux control group, version 1 or 2, and of those above it."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                yield root / "sys/fs/cgroup" / controllers / folder


def _numbers(folder: Path, *names: str) -> list[int]:
    """The positive numbers in these files. "max" and -1 mean that there is no limit."""
    words = [word for name in names for word in _text(folder / name).split()]
    return [int(word) for word in words if word.isdigit() and int(word)]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
