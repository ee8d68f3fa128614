"""How a command's process ends."""

import logging
import os
import signal
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from katacy.core.errors import KatacyError
from katacy.core.interrupts import ending_signals

FATAL_STATUS = 2
"""The exit status after a fault. KataGo's clients take both 0 and 1 for an ordinary end."""
_RUN_BY_CLIENTS = ("gtp", "analysis", "benchmark")


def exit_now(status: int) -> NoReturn:
    """Exit from any thread, without waiting for a network to load or a tree to be freed."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)


def end_on_sigterm() -> None:
    """Exit at once on SIGTERM. Without a handler, a container's first process would ignore it."""
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))


def interrupt_on_sigterm() -> None:
    """Treat SIGTERM, Ctrl-Break and a hang-up like Ctrl-C, for a command that has work to save."""
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)


def fail(fault: BaseException) -> NoReturn:
    """Report a fatal fault in one line, which KataGo's clients know by its start, and exit."""
    if isinstance(fault, KatacyError):
        cause = str(fault)
    elif isinstance(fault, MemoryError):
        cause = "out of memory: close other programs, or use a smaller network"
    else:
        frame = traceback.extract_tb(fault.__traceback__)[-1]
        place = f"{os.path.basename(frame.filename)}:{frame.lineno}"
        cause = f"{type(fault).__name__}: {fault} at {place}. This is a bug: please report it"
    is_for_client = "".join(sys.argv[1:2]).lower() in _RUN_BY_CLIENTS
    prefix = "Uncaught exception" if is_for_client else "Error"
    # Before logging starts, Python's fallback handler writes the bare line to stderr.
    logging.getLogger(__name__).critical("%s: %s", prefix, " ".join(cause.splitlines()))
    exit_now(FATAL_STATUS)
