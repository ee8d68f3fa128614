"""GTP's framing: lines in, replies out. It knows nothing of Go."""

import logging
import queue
import re
import threading
import time
from dataclasses import dataclass
from typing import BinaryIO

from katacy.core.files import is_undecoded

MAX_LINE_BYTES = 2**20
_READ_AHEAD_LINES = 1000
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ufeff]")
_ID_AND_REST = re.compile(r"\s*([0-9]*)(.*)")
_WORD = re.compile(r"[^ \t]+")  # Other kinds of space may be part of a file's name.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """One line of input. A blank line has no id and no name."""

    id: str
    name: str
    arguments: list[str]
    received_s: float
    """When the line arrived, on `time.monotonic`."""
    fault: str
    """The reason to refuse the line whatever it asks, such as its length. It is usually empty."""


def parse_request(line: bytes, received_s: float) -> Request:
    """Split a line as GTP says: control characters and comments go, and an id may come first."""
    text = _CONTROL_CHARACTERS.sub("", line.decode("utf-8", "surrogateescape")).partition("#")[0]
    found = _ID_AND_REST.match(text)
    assert found
    name, *arguments = _WORD.findall(found[2]) or [""]
    fault = ""
    if len(line) > MAX_LINE_BYTES:
        fault = f"the command is longer than {MAX_LINE_BYTES} bytes"
    elif is_undecoded(text):
        fault = "the command is not in UTF-8"
    return Request(found[1], name, arguments, received_s, fault)


class Connection:
    """The two pipes to a controller. A thread reads ahead, so that input can end an analysis."""

    def __init__(self, source: BinaryIO, sink: BinaryIO, *, logged: bool = False) -> None:
        self._sink = sink
        self._logged = logged
        self._requests: queue.Queue[Request | None] = queue.Queue(_READ_AHEAD_LINES)
        self._peeked: list[Request | None] = []
        self._id = ""
        self._streaming = False
        self.waiting_since_s = 0.0
        """Since when, on `time.monotonic`, the controller has waited for the current reply."""
        threading.Thread(target=self._read, args=(source,), daemon=True).start()

    def _read(self, source: BinaryIO) -> None:
        try:
            while line := source.readline(MAX_LINE_BYTES + 1):
                request = parse_request(line, time.monotonic())
                while line and not line.endswith(b"\n"):
                    line = source.readline(MAX_LINE_BYTES)
                self._requests.put(request)
        except OSError:
            pass  # A terminal that hangs up is the end of input too.
        finally:
            self._requests.put(None)

    def has_input(self, within_s: float = 0) -> bool:
        """Whether a line, or the end of input, arrives within the time."""
        if not self._peeked:
            try:
                self._peeked.append(self._requests.get(timeout=max(within_s, 0)))
            except queue.Empty:
                return False
        return True

    def next_request(self) -> Request | None:
        """Wait for a line that is not blank. Returns None at the end of input."""
        while True:
            request = self._peeked.pop() if self._peeked else self._requests.get()
            if request is None:
                return None
            if request.id or request.name:
                self._id = request.id
                self.waiting_since_s = max(self.waiting_since_s, request.received_s)
                if self._logged:
                    _log.info("Controller: %s", " ".join([request.name, *request.arguments]))
                return request

    def begin_stream(self) -> None:
        """Open a successful reply whose lines follow one by one."""
        self._streaming = True
        self._write(f"={self._id}\n")

    def stream(self, line: str) -> None:
        """Send one line of a reply that `begin_stream` has opened."""
        self._sink.write(f"{line}\n".encode())
        self._sink.flush()

    def reply(self, text: str, *, ok: bool = True) -> None:
        """Send the whole reply to the last request, or the end of a streamed one."""
        body = "\n".join(line for line in text.split("\n") if line.strip())
        if not self._streaming:
            self._write(f"{'=' if ok else '?'}{self._id} {body}\n\n")
        elif ok:
            self._write(f"{body}\n\n" if body else "\n")
        else:
            _log.warning("The search failed: %s", body)
            self._write("\n")
        self._streaming = False
        self.waiting_since_s = time.monotonic()

    def _write(self, text: str) -> None:
        self._sink.write(text.encode(errors="replace"))
        self._sink.flush()
        if self._logged and text.strip():
            _log.info("%s", text.strip())
