"""Network files in a folder, as self-play and the gatekeeper pass them on."""

import os
from contextlib import suppress
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import files_under, reason
from katacy.neuralnet.format.reader import read_network

_SUFFIXES = (".bin.gz", ".txt.gz", ".bin")


def networks_in(place: Path) -> list[tuple[float, Path]]:
    """The modification time and path of each network under `place`, the newest last.

    `place` may itself be a network file.
    """
    found = []
    for path in files_under([place], _SUFFIXES):
        with suppress(OSError, ValueError):
            found.append((os.path.getmtime(path), path))
    return sorted(found)


def read_whole_network(path: Path) -> bytes:
    """The bytes of a network file, after checking that it parses. Raises KatacyError."""
    read_network(path)
    try:
        return path.read_bytes()
    except OSError as fault:
        raise KatacyError(f"cannot load the network {path}: {reason(fault)}") from None
