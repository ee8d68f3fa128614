"""`katacy makerows`: training rows from game records."""

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser
from katacy.core.errors import KatacyError
from katacy.core.files import printable
from katacy.core.interrupts import held_interrupts
from katacy.core.progress import show_progress
from katacy.core.settings.schema import Mode
from katacy.dataio.folders import record_files
from katacy.dataio.records import Record, read_records
from katacy.dataio.rows import Rows
from katacy.engine.configuration import read_settings
from katacy.game.rules import Rules
from katacy.neuralnet.features import Encoder
from katacy.selfplay.game import FinishedGame
from katacy.selfplay.records import record_rows
from katacy.selfplay.store import Store

_log = logging.getLogger(__name__)


def run(arguments: list[str]) -> None:
    parser = FlagParser("makerows", "Make a training row of each move in some game records.")
    parser.add_argument(
        "records", help="SGF, GIB, NGF or UGF files, or folders", type=Path, nargs="+"
    )
    parser.add("output", "gets data/", type=Path, required=True, metavar="FOLDER")
    parser.add_config_flags()
    flags = parser.read(arguments)
    settings = read_settings(Mode.MAKEROWS, flags.config, flags.override_config)
    interrupt_on_sigterm()
    store, skipped = Store(flags.output, settings), 0
    noticed = Counter[str]()
    try:
        for path in record_files(flags.records, _warn):
            for rows in _rows_in(path, settings["dataBoardLen"] or 19, noticed):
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
    for notice, games in noticed.items():
        if games > 1:
            _warn(f"In {games:,} games, {notice}")
    if not store.rows:
        raise KatacyError("found no moves: give game records, or folders that hold some")
    print(f"{store.rows:,} rows from {store.games:,} games in {flags.output}; skipped {skipped}")


def _rows_in(path: Path, side: int, noticed: Counter[str]) -> Iterator[Rows | KatacyError]:
    encoder, random = Encoder(), np.random.default_rng()
    for record in read_records(path):
        if isinstance(record, KatacyError):
            yield record
            continue
        _show_new_notices(record, noticed)
        try:
            yield record_rows(record, side, encoder, random)
        except KatacyError as fault:
            yield fault


def _show_new_notices(record: Record, noticed: Counter[str]) -> None:
    """A notice is shown for its first game only, since a collection may have it in thousands."""
    for notice in record.notices_for(Rules()):
        if notice not in noticed:
            _warn(f"{record.name}: {notice}")
        noticed[notice] += 1


def _warn(text: str) -> None:
    show_progress()
    _log.warning("%s", printable(text))
