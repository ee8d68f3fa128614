"""`katacy download`: lists and fetches KataGo's official networks."""

from katacy.command.download.main import run

__all__ = ["run"]
