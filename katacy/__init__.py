"""A Go engine that runs KataGo's networks and speaks its protocols."""

__version__ = "0.1.0"
__all__ = ["__version__"]
