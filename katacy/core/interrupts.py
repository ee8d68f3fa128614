"""Delays Ctrl-C, and the other signals that ask for an end, until a command has saved its work."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_REPEAT_S = 1.0
"""Signals this close count as one, since `timeout` and a closing terminal send theirs twice."""


def ending_signals() -> list[signal.Signals]:
    """The signals besides Ctrl-C's that ask a process to end."""
    if sys.platform == "win32":
        # Ctrl-Break is also the only request that one program can send to a single other.
        return [signal.SIGTERM, signal.SIGBREAK]
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # Under nohup, it must stay ignored.
        return [signal.SIGTERM]
    return [signal.SIGTERM, signal.SIGHUP]


@contextmanager
def delayed_signals() -> Iterator[None]:
    """Let the handlers of Ctrl-C and its like run only after the block.

    It is for importing a native library, which turns a KeyboardInterrupt into an ImportError.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # Handlers run on the main thread alone.
        return
    arrived: list[int] = []
    numbers = [one for one in (signal.SIGINT, *ending_signals()) if callable(signal.getsignal(one))]
    earlier = {one: signal.signal(one, lambda number, _: arrived.append(number)) for one in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        for arrival in arrived:
            signal.raise_signal(arrival)


@contextmanager
def held_interrupts(
    on_request: Callable[[], object] = lambda: None,
) -> Iterator[Callable[[], bool]]:
    """Delay interrupts during the block. Yields a function that tells whether one has come.

    Each signal calls `on_request`. After a signal, KeyboardInterrupt is raised when the block ends.
    A second one raises it at once. Only the main thread may call this.
    """
    requests_s: list[float] = []

    def note(*_: object) -> None:
        requests_s.append(time.monotonic())
        on_request()
        if requests_s[-1] - requests_s[0] > _REPEAT_S:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, *ending_signals()]
    earlier = {number: signal.signal(number, note) for number in numbers}
    try:
        yield lambda: bool(requests_s)
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
    if requests_s:
        raise KeyboardInterrupt
