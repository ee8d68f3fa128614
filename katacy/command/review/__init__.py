"""`katacy review`: finds a game's mistakes, and writes a record and a page about them."""

from katacy.command.review.main import run

__all__ = ["run"]
