"""`katacy loop`: self-play, training, export and a rating match, over and over, in one folder."""

from katacy.command.loop.main import run

__all__ = ["run"]
