"""The files of training rows under some folders, in order of age."""

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from katacy.core.errors import KatacyError
from katacy.core.files import files_under
from katacy.dataio.rows import Rows, read_rows, summarize_rows

STAMP = "%Y%m%d-%H%M%S.%f"
"""A file whose name starts with this UTC time is dated by it, so copying does not alter its age."""
_log = logging.getLogger(__name__)


class RowFile(NamedTuple):
    """A file of training rows. `bytes` is their unpacked size."""

    path: str
    rows: int
    bytes: int


class Catalog:
    """Lists the files of rows under some folders, reading each file's header only once.

    A damaged file earns one warning, and is then left out.
    """

    def __init__(self, places: Sequence[Path]) -> None:
        self._places = [Path(os.path.abspath(place)) for place in places]
        self._known: dict[str, tuple[float, RowFile]] = {}
        self._damaged: dict[str, tuple[int, float] | None] = {}

    def scan(self) -> list[RowFile]:
        """The usable files, the newest first."""
        found = []
        for path in dict.fromkeys(files_under(self._places, (".npz",))):
            name = str(path)
            if name not in self._known and self._damaged.get(name, ()) != _state(path):
                try:
                    summary = summarize_rows(path)
                    self._known[name] = _time(path), RowFile(name, summary.rows, summary.bytes)
                except KatacyError as fault:
                    self._skip(path, fault)
            if name in self._known:
                found.append(self._known[name])
        return [file for _, file in sorted(found, reverse=True) if file.rows]

    def read(self, file: RowFile) -> Rows | None:
        """A file's rows, or None if it turns out to be damaged."""
        try:
            return read_rows(Path(file.path))
        except KatacyError as fault:
            self._skip(Path(file.path), fault)
            return None

    def _skip(self, path: Path, fault: KatacyError) -> None:
        """Leave a file out until its size or time changes, since it may still be being copied."""
        if str(path) not in self._damaged:
            _log.warning("Skipping a file: %s", fault)
        self._damaged[str(path)] = _state(path)
        self._known.pop(str(path), None)


def _time(path: Path) -> float:
    """When a file was written: by the stamp in its name, or else by the file system."""
    with suppress(ValueError):
        return datetime.strptime(path.name[:22], STAMP).replace(tzinfo=UTC).timestamp()
    return (_state(path) or (0, 0.0))[1]


def _state(path: Path) -> tuple[int, float] | None:
    """A file's size and modification time, or None if it cannot be seen."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime
