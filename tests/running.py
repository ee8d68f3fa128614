"""Runs the `katacy` command in child processes."""

import json
import subprocess
import sys
import tempfile
from contextlib import suppress

KATACY = [sys.executable, "-m", "katacy"]


def katacy(*arguments, stdin="", **options):
    command = [*KATACY, *map(str, arguments)]
    return subprocess.run(
        command, input=stdin, capture_output=True, encoding="utf-8", timeout=300, **options
    )


def fatal_line(finished):
    """The one line of a run that must have failed."""
    assert finished.returncode not in (0, 1)
    assert "Traceback" not in finished.stderr
    is_for_client = {"gtp", "analysis", "benchmark"}.intersection(finished.args)
    prefix = "Uncaught exception: " if is_for_client else "Error: "
    (line,) = (line for line in finished.stderr.splitlines() if line.startswith(prefix))
    return line


class Engine:
    """A subcommand that answers lines, as its client sees it."""

    def __init__(self, model, settings="maxVisits=20", *flags):
        self._stderr = tempfile.TemporaryFile("w+", encoding="utf-8")  # noqa: SIM115
        self.process = subprocess.Popen(
            [*KATACY, self.subcommand, "-model", model, "-override-config", settings, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            encoding="utf-8",
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()
        self._stderr.close()

    def write(self, line):
        self.process.stdin.write(line + "\n")
        self.process.stdin.flush()

    def read_line(self):
        line = self.process.stdout.readline()
        assert line, f"the engine ended: {self.stderr()}"
        return line.removesuffix("\n")

    def stderr(self):
        self._stderr.seek(0)
        return self._stderr.read()


class Gtp(Engine):
    subcommand = "gtp"

    def read_reply(self):
        return "\n".join(iter(self.read_line, ""))

    def send(self, command):
        self.write(command)
        return self.read_reply()

    def ask(self, *commands):
        """Send commands that must succeed, and return the last one's text."""
        for command in commands:
            reply = self.send(command)
            assert reply.startswith("="), f"{command}: {reply}"
        return reply[1:].strip()


class Analyst(Engine):
    subcommand = "analysis"

    def send(self, *messages):
        self.write("\n".join(map(json.dumps, messages)))

    def read(self):
        return json.loads(self.read_line(), parse_constant=_refuse_constant)

    def ask(self, message):
        self.send(message)
        return self.read()

    def read_until(self, wanted):
        """The replies up to and with the first that is `wanted`."""
        replies = [self.read()]
        while not wanted(replies[-1]):
            replies.append(self.read())
        return replies

    def is_quiet(self):
        """Whether no reply is waiting."""
        return self.ask({"id": "probe", "action": "query_version"})["id"] == "probe"


def _refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


def query(id="q", **fields):
    board = {"boardXSize": 7, "boardYSize": 7, "rules": "chinese"}
    return {"id": id, **board, "moves": [["B", "C3"], ["W", "E4"]], **fields}
