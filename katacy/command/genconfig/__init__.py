"""`katacy genconfig`: a config that suits this machine, from questions and measurements."""

from katacy.command.genconfig.main import run

__all__ = ["run"]
