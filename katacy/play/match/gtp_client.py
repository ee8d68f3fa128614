"""A GTP engine in a child process, which may crash, hang or talk nonsense.

Starting the process, writing to it and waiting for it can all block, so each client has a thread
that does those in turn, and completes a future for each. A second thread reads the engine's
output, because on Windows a read from a pipe cannot have a timeout.
"""

import io
import queue
import re
import subprocess
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from katacy.core.errors import KatacyError
from katacy.core.files import reason
from katacy.play.match.process_group import ProcessGroup

_MAX_LINE_BYTES = 2**16
_MAX_REPLY_LINES = 1000
_EXIT_PATIENCE_S = 0.2
_REPLY_START = re.compile(r"([=?])\d*(.*)")


class EngineFault(Exception):
    """The engine broke down. The message is a predicate, such as "crashed", to follow its name."""


class Reply(NamedTuple):
    is_success: bool
    text: str
    """The first line, without the `=` or `?`."""


class GtpClient:
    """One run of `command`, with its stderr appended to `log`. Only `close` blocks."""

    def __init__(self, command: Sequence[str], log: Path) -> None:
        self._command = command
        self._log = log
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="katacy GTP client")
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        """The engine's output, with None at its end."""
        self._lock = threading.Lock()  # Guards the next three, as the process starts or ends.
        self._process: subprocess.Popen[bytes] | None = None
        self._group: ProcessGroup | None = None
        self._has_ended = False

    def start(self) -> Future[None]:
        """Start the process. The future raises KatacyError if that fails."""
        return self._thread.submit(self._start_process)

    def send(self, command: str, timeout_s: float) -> Future[Reply]:
        """After a crash or a timeout the engine is ended, and the future raises EngineFault."""
        return self._thread.submit(self._exchange, command, timeout_s)

    def kill(self) -> Future[None]:
        """End the engine once it has answered what was sent. Nothing more can be sent."""
        ended = self._thread.submit(self._end_process, 0)
        self._thread.shutdown(wait=False)
        return ended

    def close(self) -> None:
        """Give the engine a moment to exit by itself, then end it, even if it is still starting."""
        self._end_process(_EXIT_PATIENCE_S)
        self._thread.shutdown(wait=False)

    def _start_process(self) -> None:
        with self._lock:
            if self._has_ended:
                return
            try:
                with self._log.open("ab") as stderr:
                    self._process = subprocess.Popen(
                        self._command,
                        bufsize=0,  # A buffer's lock would let a stuck write hold up `close`.
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                        stderr=stderr,
                        # Keep Ctrl-C from the engine: dying of it would look like a forfeit.
                        start_new_session=True,
                        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                    )
            except OSError as fault:
                raise KatacyError(f"cannot start {self._command[0]}: {reason(fault)}") from None
            self._group = ProcessGroup(self._process.pid)
            output = self._process.stdout
        threading.Thread(target=self._read, args=(output,), daemon=True).start()

    def _read(self, output: io.RawIOBase) -> None:
        with io.BufferedReader(output) as lines:
            while line := lines.readline(_MAX_LINE_BYTES):
                if self._lines.qsize() >= _MAX_REPLY_LINES:
                    break  # An engine that floods its output counts as crashed.
                self._lines.put(line.decode(errors="replace").strip())
        self._lines.put(None)

    def _exchange(self, command: str, timeout_s: float) -> Reply:
        if (process := self._process) is None:
            raise EngineFault("was stopped")
        assert process.stdin
        with suppress(OSError, ValueError):  # A dead engine shows as the end of its output.
            process.stdin.write(f"{command}\n".encode())
        try:
            return self._await_reply(command, timeout_s)
        except EngineFault:
            self._end_process(0)
            raise

    def _await_reply(self, command: str, timeout_s: float) -> Reply:
        deadline_s = time.monotonic() + timeout_s
        start = None
        while (left_s := deadline_s - time.monotonic()) > 0:
            try:
                line = self._lines.get(timeout=left_s)
            except queue.Empty:
                break
            if line is None:
                raise EngineFault(f"crashed at `{command}`")
            if start and not line:
                return Reply(start[1] == "=", start[2].strip())
            start = start or _REPLY_START.match(line)  # Any text before the reply is skipped.
        raise EngineFault(f"did not answer `{command}` within {timeout_s:g} s")

    def _end_process(self, patience_s: float) -> None:
        """Close the engine's input, wait that long, then kill it and any children of its own."""
        with self._lock:
            self._has_ended = True
            self._lines.put(None)  # This wakes a wait for a reply, whoever holds the pipe open.
            if (process := self._process) is None:
                return
            assert process.stdin
            try:
                with suppress(OSError):
                    process.stdin.close()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(patience_s)
            finally:  # A second Ctrl-C cuts the wait short, but must not leave the engine running.
                if self._group:
                    self._group.kill()
                process.kill()
            process.wait()
            self._process = None
