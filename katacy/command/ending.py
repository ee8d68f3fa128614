"""How a command's process ends."""

import logging
import os
import signal
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from katacy.core.errors import KatacyError

FATAL_STATUS = 2
"""Clients take 0 and 1 for an ordinary end."""


def exit_now(status: int) -> NoReturn:
    """Exit from any thread, without waiting for a network to load or a tree to be freed."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)


def end_on_sigterm() -> None:
    """Without a handler, a container's first process would ignore the signal."""
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))


def interrupt_on_sigterm() -> None:
    """For a command that has work to save, as after Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def fail(fault: BaseException) -> NoReturn:
    """Report a fatal fault in the one line that KataGo's clients show, and exit."""
    if isinstance(fault, KatacyError):
        cause = str(fault)
    elif isinstance(fault, MemoryError):
        cause = "out of memory: close other programs, or use a smaller network"
    else:
        frame = traceback.extract_tb(fault.__traceback__)[-1]
        place = f"{os.path.basename(frame.filename)}:{frame.lineno}"
        cause = f"{type(fault).__name__}: {fault} at {place}. This is a bug: please report it"
    # Before logging starts, Python's fallback handler writes the bare line to stderr.
    logging.getLogger(__name__).critical("Uncaught exception: %s", " ".join(cause.splitlines()))
    exit_now(FATAL_STATUS)
