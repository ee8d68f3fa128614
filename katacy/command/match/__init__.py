"""`katacy match`: games between our search and any GTP engines, with statistics."""

from katacy.command.match.main import run

__all__ = ["run"]
