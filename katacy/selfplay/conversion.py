"""Turns files and folders of game records into stored training rows."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from katacy.core.errors import KatacyError
from katacy.core.files import printable
from katacy.core.interrupts import held_interrupts
from katacy.core.progress import show_progress
from katacy.core.settings import Settings
from katacy.dataio.folders import record_files
from katacy.dataio.records import Record, read_records
from katacy.dataio.rows import Rows
from katacy.game.rules import Rules
from katacy.neuralnet.features import Encoder
from katacy.selfplay.game import FinishedGame
from katacy.selfplay.records import record_rows
from katacy.selfplay.store import Store

_log = logging.getLogger(__name__)


def convert_records(places: Sequence[Path], store: Store, settings: Settings) -> int:
    """Store a row for each move of the records at `places`, and return how many games were skipped.

    The rows made so far are saved however it ends. Raises KatacyError if there are none at all.
    """
    skipped = 0
    games_by_notice = Counter[str]()
    try:
        for path in record_files(places, _warn):
            for rows in _rows_in(path, settings["dataBoardLen"] or 19, games_by_notice):
                if isinstance(rows, KatacyError):
                    _warn(f"Skipping a game: {rows}")
                    skipped += 1
                else:
                    with held_interrupts():
                        store.add(FinishedGame(rows, ""))
                    show_progress(f"{store.games:,} games, {store.rows:,} rows")
    finally:
        with held_interrupts():
            show_progress()
            store.flush()
    for notice, games in games_by_notice.items():
        if games > 1:
            _warn(f"In {games:,} games, {notice}")
    if not store.rows:
        raise KatacyError("found no moves: give game records, or folders that hold some")
    return skipped


def _rows_in(path: Path, side: int, games_by_notice: Counter[str]) -> Iterator[Rows | KatacyError]:
    """The rows of each game in a file, or the reason why that game gives none."""
    encoder, random = Encoder(), np.random.default_rng()
    for record in read_records(path):
        if isinstance(record, KatacyError):
            yield record
            continue
        _show_new_notices(record, games_by_notice)
        try:
            yield record_rows(record, side, encoder, random)
        except KatacyError as fault:
            yield fault


def _show_new_notices(record: Record, games_by_notice: Counter[str]) -> None:
    """A notice is shown for its first game only, since a collection may have it in thousands."""
    for notice in record.notices_for(Rules()):
        if notice not in games_by_notice:
            _warn(f"{record.name}: {notice}")
        games_by_notice[notice] += 1


def _warn(text: str) -> None:
    show_progress()
    _log.warning("%s", printable(text))
