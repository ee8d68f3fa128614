"""A Go engine that runs KataGo's networks and speaks its protocols.

The names in `__all__` are the Python API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from katacy.core.errors import KatacyError

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "Candidate",
    "Engine",
    "Evaluations",
    "KatacyError",
    "Position",
    "__version__",
]

if TYPE_CHECKING:
    from katacy.api import Analysis, Candidate, Engine, Evaluations, Position
else:

    def __getattr__(name: str) -> object:
        """The API loads on first use, so that commands start without NumPy."""
        if name not in __all__:
            raise AttributeError(f"module 'katacy' has no attribute {name!r}")
        return getattr(import_module("katacy.api"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
