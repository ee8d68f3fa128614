"""Checks `katacy gtp` and `katacy analysis` as their clients run them: in a child, through pipes.

Like a client, a check keeps the engine's input open and silent while it waits for a reply. Input
that is all there from the start would hide a hang between reading it and loading a library.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, NoReturn

from katacy.core.errors import KatacyError
from katacy.engine.catalog import STARTER

PATIENCE_S = 120.0
"""How long an engine may run before it counts as hung. An emulator takes a small part of this."""
CAPTURE_RACE = {
    "B": [f"{x}{y}" for y in "125" for x in "ABCDEFG" if x + y != "G2"],
    "W": [f"{x}{y}" for y in "34" for x in "ABCDEFG"],
}
"""Each colour's stones on a 7x7 board. Whoever plays `CAPTURE` takes two rows of the other's."""
CAPTURE = "G2"
_STONES = [(color, vertex) for color, vertices in CAPTURE_RACE.items() for vertex in vertices]
# A child searches the same folders as this process, and -P keeps it from adding the current one.
_KATACY = [sys.executable, "-P", "-m", "katacy"]


def check_gtp() -> None:
    """Have the GTP engine find the capture, and quit. Raises KatacyError."""
    stones = " ".join(f"{color} {vertex}" for color, vertex in _STONES)
    exchanges = {"boardsize 7": "", f"set_position {stones}": "", "genmove b": CAPTURE, "quit": ""}
    with _engine("gtp") as engine:
        for command, wanted in exchanges.items():
            reply = engine.ask(command)
            if reply != f"= {wanted}".strip() or engine.read_line():
                raise KatacyError(f"it answered {reply!r:.200} to `{command.split()[0]}`")


def check_analysis() -> None:
    """Have the analysis engine find the capture, and end with its input. Raises KatacyError."""
    board = {"boardXSize": 7, "boardYSize": 7, "rules": "chinese", "initialPlayer": "B"}
    query = {"id": "race", **board, "initialStones": _STONES, "moves": []}
    with _engine("analysis") as engine:
        reply = engine.ask(json.dumps(query))
        with suppress(ValueError, LookupError, TypeError):
            if json.loads(reply)["moveInfos"][0]["move"] == CAPTURE:
                return
        raise KatacyError(f"it answered {reply!r:.200}")


class _Child:
    """An engine's process, which `watchdog` kills once it has run for `PATIENCE_S`."""

    def __init__(self, process: subprocess.Popen[bytes], log: IO[bytes]) -> None:
        assert process.stdin and process.stdout
        self._process, self._log = process, log
        self._input, self._output = process.stdin, process.stdout
        self._has_hung = False
        self.watchdog = threading.Timer(PATIENCE_S, self._give_up)

    def ask(self, line: str) -> str:
        """Send a line, and return the first line of its reply."""
        with suppress(OSError):  # A dead engine shows as the end of its output.
            self._input.write(f"{line}\n".encode())
        return self.read_line()

    def read_line(self) -> str:
        if not (line := self._output.readline()):
            self._fail()
        return line.decode(errors="replace").strip()

    def finish(self) -> None:
        """Close the engine's input, after which it must end with status 0."""
        self._input.close()
        if self._process.wait():
            self._fail()

    def _give_up(self) -> None:
        self._has_hung = True
        self._process.kill()

    def _fail(self) -> NoReturn:
        status = self._process.wait()
        if self._has_hung:
            raise KatacyError(f"it hung, and was ended after {PATIENCE_S:g} s")
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        raise KatacyError(": ".join([f"it ended with status {status}", *last_words]))


@contextmanager
def _engine(subcommand: str) -> Iterator[_Child]:
    """Run this copy of katacy on the starter, and leave no process behind."""
    flags = ["-model", str(STARTER), "-override-config", "backend=cpu,maxVisits=50"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command, pipe = [*_KATACY, subcommand, *flags], subprocess.PIPE
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=log, env=environment) as run,
    ):
        child = _Child(run, log)
        child.watchdog.start()
        try:
            yield child
            child.finish()
        finally:
            child.watchdog.cancel()
            run.kill()
