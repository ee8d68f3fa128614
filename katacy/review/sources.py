"""Finds the games that the user has named, and chooses where each one's review goes."""

import glob
import logging
import os
from collections.abc import Iterator, Sequence
from itertools import chain, count
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.dataio.folders import record_files
from katacy.dataio.records import Record, read_records
from katacy.game.rules import Rules
from katacy.review.fingerprint import job_of

EXAMPLE = Path(__file__).with_name("example.sgf")
MOST_MOVES = 10_000
_FEWEST_MOVES_BEFORE_FAULT = 2
_log = logging.getLogger(__name__)


class Sources:
    """Reviews go beside their records, or under `output` in the same arrangement of folders."""

    def __init__(self, places: Sequence[Path], output: Path | None) -> None:
        self._folders: dict[Path, Path] = {}
        self._inputs: set[str] = set()
        self._taken: set[str] = set()
        for place in (places := list(chain.from_iterable(map(_matches, places)))):
            for path in record_files([place], _log.warning):
                is_earlier_review = path.name.lower().endswith(".review.sgf") and (
                    path != place or (len(places) > 1 and job_of(path))
                )
                if not is_earlier_review and (real := _real(path)) not in self._inputs:
                    self._inputs.add(real)
                    inner = path.parent.relative_to(place) if path != place else Path()
                    beside = Path() if path == EXAMPLE else path.parent
                    self._folders[path] = output / inner if output else beside

    def __len__(self) -> int:
        return len(self._folders)

    def games(self) -> Iterator[tuple[int, Record | KatacyError, Path]]:
        """The file's number, a game or its fault, and the outputs' path without their suffix."""
        for number, (path, folder) in enumerate(self._folders.items(), 1):
            stem = path.name.removesuffix(".sgf")
            names = chain([stem], (f"{stem}-{later}" for later in count(2)))
            bases = filter(self._claim, (folder / f"{name}.review" for name in names))
            for record in read_records(path):
                yield number, _checked(record), next(bases)

    def _claim(self, base: Path) -> bool:
        """Some file systems ignore letter case."""
        key = os.path.abspath(base).lower()
        is_free = key not in self._taken and _real(Path(f"{base}.sgf")) not in self._inputs
        self._taken.add(key)
        return is_free


def reviewable_moves(record: Record, rules: Rules, notices: list[str]) -> int:
    """All moves, or with a notice those before an illegal one. Raises KatacyError if too few."""
    count, fault = record.playable_moves(rules)
    if fault is None:
        return count
    if count < _FEWEST_MOVES_BEFORE_FAULT:
        raise KatacyError(f"cannot load {record.name}: {fault}")
    notices.append(f"only the first {count} of {record.move_count} moves are reviewed: {fault}")
    return count


def _matches(place: Path) -> list[Path]:
    """Windows's shells leave wildcards to the program."""
    found = [] if os.path.lexists(place) else sorted(glob.glob(str(place)))
    return list(map(Path, found)) or [place]


def _real(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))


def _checked(record: Record | KatacyError) -> Record | KatacyError:
    if isinstance(record, KatacyError):
        return record
    if not record.move_count:
        return KatacyError(f"{record.name} has no moves: give the record of a game")
    if record.move_count > MOST_MOVES:
        return KatacyError(f"{record.name} has over {MOST_MOVES:,} moves: cut it")
    return record
