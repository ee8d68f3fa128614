"""Gathers games into files: rows in `data/`, and records, one game a line, in `games/`."""

import secrets
import time
from datetime import UTC, datetime
from pathlib import Path

from katacy.core.files import write_whole
from katacy.core.folders import make_folder
from katacy.core.settings import Settings
from katacy.dataio.row_files import STAMP
from katacy.dataio.rows import TARGETS, join_rows, write_rows
from katacy.selfplay.game import FinishedGame


class Store:
    """Writes games below a folder, in files whose names start with their time in UTC.

    Its methods raise KatacyError.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder, self._settings = folder, settings
        self._waiting: list[FinishedGame] = []
        self._waiting_rows, self._flushed_s = 0, time.monotonic()
        self.games = self.rows = 0
        self._name = ""
        make_folder(folder / "data")

    def add(self, game: FinishedGame) -> None:
        """Keep a game, and write a file if enough rows or enough time have accumulated."""
        count = len(game.rows[TARGETS])
        self._waiting += [game]  # Ctrl-C lands only at a call or a loop, so these stay in step.
        self._waiting_rows += count
        self.games, self.rows = self.games + 1, self.rows + count
        is_old = time.monotonic() - self._flushed_s >= self._settings["maxSecondsPerTrainFile"]
        if is_old or self._waiting_rows >= self._settings["maxRowsPerTrainFile"]:
            self.flush()

    def flush(self) -> None:
        """Write the waiting games. If that is interrupted, the next call rewrites those files."""
        games = self._waiting
        name = self._name or f"{datetime.now(UTC).strftime(STAMP)}-{secrets.token_hex(4)}"
        self._name = name
        if self._waiting_rows:
            write_rows(self._folder / "data" / f"{name}.npz", join_rows([g.rows for g in games]))
        if records := "".join(f"{game.sgf}\n" for game in games if game.sgf):
            make_folder(self._folder / "games")
            write_whole(self._folder / "games" / f"{name}.sgfs", records)
        self._waiting, self._waiting_rows, self._name = [], 0, ""
        self._flushed_s = time.monotonic()
