"""The user's cache and data folders. The environment variable `KATACY_HOME` replaces both."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path, user_data_path

from katacy.core.errors import KatacyError
from katacy.core.files import reason


def cache_folder() -> Path:
    """The folder for results that can be recomputed. It may not exist, or may be read-only."""
    return _home() or user_cache_path("katacy", appauthor=False)


def data_folder() -> Path:
    """The folder for downloaded networks and saved games. It may not exist."""
    return _home() or user_data_path("katacy", appauthor=False)


def _home() -> Path | None:
    home = os.environ.get("KATACY_HOME")
    return Path(os.path.expanduser(home)) if home else None


def make_folder(path: Path) -> None:
    """Make a folder and its parents, if they are missing. Raises KatacyError."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as fault:
        raise KatacyError(f"cannot make the folder {path}: {reason(fault)}") from None


@contextmanager
def held_lock(path: Path, busy: str) -> Iterator[None]:
    """Hold a lock file during the block. The system releases it even if the process is killed.

    Raises KatacyError with the message `busy` if another process holds it.
    """
    from filelock import FileLock, Timeout

    lock = FileLock(path, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise KatacyError(busy) from None
    except OSError as fault:
        raise KatacyError(f"cannot use the folder {path.parent}: {reason(fault)}") from None
    try:
        yield
    finally:
        lock.release()
