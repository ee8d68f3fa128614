"""`katacy benchmark`: how fast the search runs on this machine."""

from katacy.command.benchmark.main import run

__all__ = ["run"]
