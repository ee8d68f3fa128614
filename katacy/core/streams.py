"""The standard streams, and what makes Windows' pipes behave like those of other systems."""

import ctypes
import errno
import io
import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def prepare_streams() -> None:
    """Give a command three open streams, whose output is UTF-8 and goes out line by line.

    A write to a pipe whose reader has gone then raises BrokenPipeError on every system.
    """
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # A service left it closed, so a file would take its place.
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    if sys.platform == "win32":
        move_stdin()
        for name in ("stdout", "stderr"):
            if _is_pipe(descriptor := getattr(sys, name).fileno()):
                pipe = _Pipe(descriptor, "w", closefd=False)
                setattr(sys, name, io.TextIOWrapper(io.BufferedWriter(pipe), "utf-8"))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace", line_buffering=True)


def move_stdin() -> None:
    """Make `sys.stdin` read a duplicate of its descriptor, as UTF-8, and put the null device there.

    Many of Windows' libraries inspect standard input as they load, NumPy's among them. That waits
    for a read in another thread to end, while the client waits for our reply. Nothing can have
    been read before this call.
    """
    descriptor = sys.stdin.fileno()
    moved = os.dup(descriptor)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), descriptor)
    sys.stdin = open(moved, encoding="utf-8")  # noqa: SIM115


@contextmanager
def writing_to(descriptor: int) -> Iterator[None]:
    """Raise BrokenPipeError for a pipe without a reader, which Windows reports as EINVAL."""
    try:
        yield
    except OSError as fault:
        if fault.errno == errno.EINVAL and _is_pipe(descriptor):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise


def reader_has_gone(descriptor: int) -> bool:
    """Whether the other end of an output is known to be closed. It writes nothing."""
    if sys.platform == "win32":
        import msvcrt

        # An empty write would tell too, but a reader may take it for the end of the stream.
        file_pipe_local_information, named_pipe_state, file_pipe_closing_state = 24, 8, 4
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
        status_block, fields = (ctypes.c_void_p * 2)(), (ctypes.c_uint32 * 10)()
        failed = ctypes.windll.ntdll.NtQueryInformationFile(
            handle, status_block, fields, ctypes.sizeof(fields), file_pipe_local_information
        )
        return not failed and fields[named_pipe_state] == file_pipe_closing_state
    poll = select.poll()
    poll.register(descriptor, select.POLLERR | select.POLLHUP)
    return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))


class _Pipe(io.FileIO):
    def write(self, data: Any, /) -> int:
        with writing_to(self.fileno()):
            return super().write(data)


def _is_pipe(descriptor: int) -> bool:
    return stat.S_ISFIFO(os.fstat(descriptor).st_mode)
