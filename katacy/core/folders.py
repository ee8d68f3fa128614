"""The user's folders. `KATACY_HOME` replaces them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path, user_data_path

from katacy.core.errors import KatacyError
from katacy.core.files import reason


def cache_folder() -> Path:
    """For what can be worked out again. It may not exist, or be writable."""
    return _home() or user_cache_path("katacy", appauthor=False)


def data_folder() -> Path:
    """For downloaded networks and saved games. It may not exist."""
    return _home() or user_data_path("katacy", appauthor=False)


def _home() -> Path | None:
    home = os.environ.get("KATACY_HOME")
    return Path(os.path.expanduser(home)) if home else None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as fault:
        raise KatacyError(f"cannot make the folder {path}: {reason(fault)}") from None


@contextmanager
def held_lock(path: Path, busy: str) -> Iterator[None]:
    """The system frees it however the process ends. Raises KatacyError, with `busy` if taken."""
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
