"""Finds the games that the user has named, and chooses where each one's review goes."""

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.dataio.folders import record_files
from katacy.dataio.records import Record, read_records
from katacy.game.rules import Rules
from katacy.review.fingerprint import job_id_of

EXAMPLE = Path(__file__).with_name("example.sgf")
MAX_MOVES = 10_000
_MIN_MOVES_BEFORE_FAULT = 2


class Sources:
    """The record files in some places, which are files, folders or patterns with wildcards.

    Reviews go beside their records, or under `output` in the same arrangement of folders. Earlier
    reviews are passed over, unless named on purpose. `notify` is told of each other file in a
    folder that may be a game.
    """

    def __init__(
        self, places: Sequence[Path], output: Path | None, notify: Callable[[str], object]
    ) -> None:
        self._folders: dict[Path, Path] = {}
        self._inputs: set[str] = set()
        self._taken: set[str] = set()
        places = list(chain.from_iterable(map(_expand_wildcards, places)))
        for place in places:
            for path in record_files([place], notify):
                is_earlier_review = path.name.lower().endswith(".review.sgf") and (
                    path != place or (len(places) > 1 and job_id_of(path))
                )
                if not is_earlier_review and (real := _real(path)) not in self._inputs:
                    self._inputs.add(real)
                    inner = path.parent.relative_to(place) if path != place else Path()
                    beside = Path() if path == EXAMPLE else path.parent
                    self._folders[path] = output / inner if output else beside

    def __len__(self) -> int:
        return len(self._folders)

    def games(self) -> Iterator[tuple[int, Record | KatacyError, Path]]:
        """For each game: its file's number, the game or its fault, and its outputs' path.

        That path lacks a suffix, as in `game.review`, and no two games share it.
        """
        for number, (path, folder) in enumerate(self._folders.items(), 1):
            stem = path.name.removesuffix(".sgf")
            names = chain([stem], (f"{stem}-{later}" for later in count(2)))
            bases = filter(self._claim, (folder / f"{name}.review" for name in names))
            for record in read_records(path):
                yield number, _checked(record), next(bases)

    def _claim(self, base: Path) -> bool:
        """Reserve `base`, and return whether it was free of other reviews and of the inputs."""
        key = os.path.abspath(base).lower()  # Some file systems ignore letter case.
        is_free = key not in self._taken and _real(Path(f"{base}.sgf")) not in self._inputs
        self._taken.add(key)
        return is_free


def reviewable_moves(record: Record, rules: Rules, notices: list[str]) -> int:
    """Count the moves before the first illegal one, and add a notice if there is such a move.

    Raises KatacyError if too few come before it.
    """
    count, fault = record.playable_moves(rules)
    if fault is None:
        return count
    if count < _MIN_MOVES_BEFORE_FAULT:
        raise KatacyError(f"cannot load {record.name}: {fault}")
    notices.append(f"only the first {count} of {record.move_count} moves are reviewed: {fault}")
    return count


def _expand_wildcards(place: Path) -> list[Path]:
    """The paths that match, or else `place` itself. Windows's shells do not expand wildcards."""
    found = [] if os.path.lexists(place) else sorted(glob.glob(str(place)))
    return list(map(Path, found)) or [place]


def _real(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))


def _checked(record: Record | KatacyError) -> Record | KatacyError:
    if isinstance(record, KatacyError):
        return record
    if not record.move_count:
        return KatacyError(f"{record.name} has no moves: give the record of a game")
    if record.move_count > MAX_MOVES:
        return KatacyError(f"{record.name} has over {MAX_MOVES:,} moves: cut it")
    return record
