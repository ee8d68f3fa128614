"""A Go engine that runs KataGo's networks and speaks its protocols.

The names in `__all__` are the Python API. Every other module is internal.
"""

from importlib import import_module
from importlib.util import find_spec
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

if find_spec("katacy.core.sync") is None:
    raise ImportError(
        f"Python found katacy's unbuilt source in {__path__[0]} before any installed copy:"
        " start it in another folder than the clone"
    )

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
