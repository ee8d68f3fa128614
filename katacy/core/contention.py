"""Whether other programs take so much of the cores that a timing would mislead."""

import hashlib
import time
from concurrent.futures import ThreadPoolExecutor

from katacy.core.machine import core_allowance, usable_cores

_PROBE_S = 0.2
_PROBES = 3
"""The best of this many probes counts, since an idle core can be slow to wake."""
_QUIET_SHARE = 0.85


def why_too_busy() -> str | None:
    """A message if other programs use much of the CPU, or else None. Takes up to 0.6 s."""
    allowed, free = core_allowance(), 0.0
    for _ in range(_PROBES):
        free = max(free, free_cores())
        if free >= _QUIET_SHARE * allowed:
            return None
    return f"other programs leave only {free / allowed:.0%} of the cores' time"


def free_cores() -> float:
    """How many cores' worth of time this process gets when it briefly loads them all.

    Unlike the load average, this is current, holds inside a container, and exists on Windows.
    """
    block, threads = bytes(1 << 20), usable_cores()
    start_s = time.perf_counter()

    def work(_: int) -> float:
        used_s = time.thread_time()
        while time.perf_counter() < start_s + _PROBE_S:
            hashlib.sha256(block)  # It releases the GIL.
        return time.thread_time() - used_s

    with ThreadPoolExecutor(threads) as pool:
        return sum(pool.map(work, range(threads))) / (time.perf_counter() - start_s)
