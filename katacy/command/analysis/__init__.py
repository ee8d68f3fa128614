"""`katacy analysis`: KataGo's JSON protocol, for many positions at a time."""

from katacy.command.analysis.main import run

__all__ = ["run"]
