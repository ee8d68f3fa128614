"""A GTP engine in a child process, which may crash, hang or talk nonsense."""

import os
import queue
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import reason

_MAX_LINE_BYTES = 2**16
_MAX_REPLY_LINES = 1000
_REPLY_START = re.compile(r"([=?])\d*(.*)")


class EngineFault(Exception):
    """The engine broke down. The message reads on from its name: "crashed"."""


class GtpClient:
    """Starts `command` with its stderr appended to `log`. Raises KatacyError if it cannot."""

    def __init__(self, command: Sequence[str], log: Path) -> None:
        try:
            with log.open("ab") as stderr:
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=stderr,
                    # Keep Ctrl-C from the engine: dying of it would look like a forfeit.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
        except OSError as fault:
            raise KatacyError(f"cannot start {command[0]}: {reason(fault)}") from None
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stdout:
            while (line := stdout.readline(_MAX_LINE_BYTES)) and (
                self._lines.qsize() < _MAX_REPLY_LINES
            ):
                self._lines.put(line.decode(errors="replace").strip())
        self._lines.put(None)

    def send(self, command: str, timeout_s: float) -> tuple[bool, str]:
        """Return whether the command succeeded, and the reply's first line. Raises EngineFault."""
        assert self._process.stdin
        with suppress(OSError, ValueError):  # A dead engine shows as the end of its output.
            self._process.stdin.write(f"{command}\n".encode())
            self._process.stdin.flush()
        deadline_s = time.monotonic() + timeout_s
        reply = None
        while (left_s := deadline_s - time.monotonic()) > 0:
            try:
                line = self._lines.get(timeout=left_s)
            except queue.Empty:
                break
            if line is None:
                raise EngineFault(f"crashed at `{command}`")
            if reply and not line:
                return reply[1] == "=", reply[2].strip()
            reply = reply or _REPLY_START.match(line)  # Chatter before the reply is skipped.
        raise EngineFault(f"did not answer `{command}` within {timeout_s:g} s")

    def close(self, patience_s: float = 0) -> None:
        """End the engine and any children of its own, after giving it time to exit by itself."""
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience_s)
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
