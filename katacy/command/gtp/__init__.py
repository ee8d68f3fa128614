"""`katacy gtp`: the Go Text Protocol, with KataGo's extensions."""

from katacy.command.gtp.main import run

__all__ = ["run"]
