"""`katacy tune`: the kernel autotuner, for the GPU backends and the CPU's blocking."""

from katacy.command.tune.main import run

__all__ = ["run"]
