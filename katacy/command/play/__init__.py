"""`katacy play`: a game against the engine, in the terminal."""

from katacy.command.play.main import run

__all__ = ["run"]
