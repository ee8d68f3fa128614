"""Replies on their way out. A thread writes them, so that a slow client stalls nothing else."""

import json
import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Mapping

from katacy.core.errors import KatacyError
from katacy.core.files import reason
from katacy.core.settings import Settings
from katacy.core.streams import reader_has_gone, writing_to

# As the bytes that the client has not read yet pass each of these, the engine holds back more.
_SKIP_REPORTS_AT = 2**16
_PAUSE_SEARCHES_AT = 2**24
_PAUSE_INPUT_AT = 2**26

_HANGUP_POLL_S = 0.25
"""How often an idle writer checks whether the client has closed its end."""
_log = logging.getLogger(__name__)


class Output:
    """A queue of replies for one file descriptor. Any thread may send."""

    def __init__(self, descriptor: int, settings: Settings) -> None:
        self._descriptor = descriptor
        self._logs_all = settings["logAllResponses"]
        self._logs_faults = settings["logErrorsAndWarnings"]
        self._changed = threading.Condition()  # Guards the fields below.
        self._lines: deque[bytes] = deque()
        self._backlog_bytes = 0
        self._is_closed = False
        self._error: KatacyError | None = None

    def start(self, on_broken: Callable[[KatacyError | None], object]) -> None:
        """Start the writer's thread, which calls `on_broken` once it can write no more.

        The argument is the error, or None if the client has only closed its end.
        """
        threading.Thread(
            target=self._write, args=(on_broken,), name="katacy replies", daemon=True
        ).start()

    def send(self, message: Mapping[str, object]) -> None:
        """Queue a reply, without waiting. Raises ValueError for one that JSON cannot hold."""
        line = json.dumps(message, separators=(",", ":"), allow_nan=False)
        if self._logs_all or (self._logs_faults and message.keys() & {"error", "warning"}):
            _log.info("Response: %s", line)
        with self._changed:
            self._lines.append(line.encode() + b"\n")
            self._backlog_bytes += len(self._lines[-1])
            self._changed.notify_all()

    @property
    def wants_reports(self) -> bool:
        """Whether a partial result would still be fresh when it is read."""
        return self._backlog_bytes < _SKIP_REPORTS_AT

    @property
    def wants_results(self) -> bool:
        """Whether the client has read enough for more searches to start."""
        return self._backlog_bytes < _PAUSE_SEARCHES_AT

    def wait_for_room(self) -> None:
        """Hold back the input of a client that writes on and on, and never reads."""
        with self._changed:
            self._changed.wait_for(lambda: self._backlog_bytes < _PAUSE_INPUT_AT)

    def drain(self, timeout_s: float | None = None) -> None:
        """Wait until all is written or the client has gone. A failed write raises KatacyError."""
        with self._changed:
            self._changed.wait_for(lambda: self._is_closed or not self._backlog_bytes, timeout_s)
            if self._error:
                raise self._error

    def close(self, error: KatacyError | None = None) -> None:
        """End the writer's thread after the line that it is writing. The rest are dropped."""
        with self._changed:
            self._is_closed = True
            self._error = self._error or error
            self._changed.notify_all()

    def _write(self, on_broken: Callable[[KatacyError | None], object]) -> None:
        error = None
        try:
            while self._write_next():
                pass
        except BrokenPipeError:
            pass
        except OSError as fault:
            error = KatacyError(f"cannot write the replies: {reason(fault)}")
        self.close(error)
        on_broken(error)

    def _write_next(self) -> bool:
        """Write a line, if one comes soon. Returns whether to go on."""
        with self._changed:
            self._changed.wait_for(lambda: self._lines or self._is_closed, _HANGUP_POLL_S)
            if self._is_closed:
                return False
            line = self._lines.popleft() if self._lines else None
        if line is None:  # An endless search may never have anything to write.
            return not reader_has_gone(self._descriptor)
        rest = memoryview(line)
        with writing_to(self._descriptor):
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        with self._changed:
            self._backlog_bytes -= len(line)
            self._changed.notify_all()
        return True
