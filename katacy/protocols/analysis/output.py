"""Replies on their way out. A thread writes them, so that a slow reader stalls nothing else."""

import json
import logging
import os
import select
import sys
import threading
from collections import deque
from collections.abc import Mapping

from katacy.command.ending import exit_now, fail
from katacy.core.errors import KatacyError
from katacy.core.files import reason
from katacy.core.settings import Settings

# Bytes that the client has not read yet.
_SKIP_REPORTS_AT = 2**16
_PAUSE_SEARCHES_AT = 2**24
_PAUSE_INPUT_AT = 2**26

_LOOK_S = 0.25
"""How often an idle writer looks whether its reader has gone."""
_log = logging.getLogger(__name__)


class Output:
    """Any thread may send. The process ends when the reader closes its end."""

    def __init__(self, descriptor: int, settings: Settings) -> None:
        self._descriptor = descriptor
        self._logs_all = settings["logAllResponses"]
        self._logs_faults = settings["logErrorsAndWarnings"]
        self._changed = threading.Condition()  # Guards the next two.
        self._lines: deque[bytes] = deque()
        self._backlog = 0
        threading.Thread(target=self._write, daemon=True).start()

    def send(self, message: Mapping[str, object]) -> None:
        """Queue a reply, without waiting. Raises ValueError for one that JSON cannot hold."""
        line = json.dumps(message, separators=(",", ":"), allow_nan=False)
        if self._logs_all or (self._logs_faults and message.keys() & {"error", "warning"}):
            _log.info("Response: %s", line)
        with self._changed:
            self._lines.append(line.encode() + b"\n")
            self._backlog += len(self._lines[-1])
            self._changed.notify_all()

    @property
    def wants_reports(self) -> bool:
        """Whether a partial result would still be fresh when it is read."""
        return self._backlog < _SKIP_REPORTS_AT

    @property
    def wants_results(self) -> bool:
        return self._backlog < _PAUSE_SEARCHES_AT

    def wait_for_room(self) -> None:
        """Hold back the input of a client that writes on and on, and never reads."""
        with self._changed:
            self._changed.wait_for(lambda: self._backlog < _PAUSE_INPUT_AT)

    def drain(self, timeout_s: float | None = None) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._backlog, timeout_s)

    def _write(self) -> None:
        try:
            while True:
                with self._changed:
                    line = self._lines.popleft() if self._has_line() else b""
                if not line and self._reader_has_gone():
                    break
                rest = memoryview(line)
                while rest:
                    rest = rest[os.write(self._descriptor, rest) :]
                with self._changed:
                    self._backlog -= len(line)
                    self._changed.notify_all()
        except BrokenPipeError:
            pass
        except OSError as fault:
            fail(KatacyError(f"cannot write the replies: {reason(fault)}"))
        exit_now(0)

    def _has_line(self) -> bool:
        return self._changed.wait_for(lambda: bool(self._lines), _LOOK_S)

    def _reader_has_gone(self) -> bool:
        """An endless search may have nothing to write, and would never find out."""
        if sys.platform == "win32":
            return False
        poll = select.poll()
        poll.register(self._descriptor, select.POLLERR | select.POLLHUP)
        return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))
