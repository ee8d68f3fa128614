"""The user's folders. `KATACY_HOME` replaces them."""

import os
from pathlib import Path

from platformdirs import user_cache_path

from katacy.core.errors import KatacyError
from katacy.core.files import reason


def cache_folder() -> Path:
    """For what can be worked out again. It may not exist, or be writable."""
    home = os.environ.get("KATACY_HOME")
    return Path(home).expanduser() if home else user_cache_path("katacy", appauthor=False)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as fault:
        raise KatacyError(f"cannot make the folder {path}: {reason(fault)}") from None
