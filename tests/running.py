"""Runs the `katacy` command in child processes."""

import subprocess
import sys
import tempfile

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
    (line,) = (line for line in finished.stderr.splitlines() if "exception" in line)
    assert line.startswith("Uncaught exception: ")
    return line


class Gtp:
    """`katacy gtp`, as a controller sees it."""

    def __init__(self, model, settings="maxVisits=20"):
        self._stderr = tempfile.TemporaryFile("w+")  # noqa: SIM115
        self.process = subprocess.Popen(
            [*KATACY, "gtp", "-model", str(model), "-override-config", settings],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            encoding="utf-8",
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()
        self._stderr.close()

    def write(self, line):
        self.process.stdin.write(line + "\n")
        self.process.stdin.flush()

    def read_line(self):
        line = self.process.stdout.readline()
        assert line, f"the engine ended: {self.stderr()}"
        return line.removesuffix("\n")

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

    def stderr(self):
        self._stderr.seek(0)
        return self._stderr.read()
