"""Holding back Ctrl-C and its kin until a command's work is saved."""

import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ECHO_S = 1.0
"""`timeout` and a closing terminal each send their signal twice at once."""


@contextmanager
def held_interrupts(
    on_request: Callable[[], object] = lambda: None,
) -> Iterator[Callable[[], bool]]:
    """Give a test of whether a stop was asked for. If so, the block ends in KeyboardInterrupt.

    A later request does not wait for the block. Only the main thread may call this.
    """
    requests_s: list[float] = []

    def note(*_: object) -> None:
        requests_s.append(time.monotonic())
        on_request()
        if requests_s[-1] - requests_s[0] > _ECHO_S:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup's.
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, note) for number in numbers}
    try:
        yield lambda: bool(requests_s)
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
    if requests_s:
        raise KeyboardInterrupt
