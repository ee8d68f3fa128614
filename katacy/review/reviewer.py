"""Turns a game into the contents of its review's files, here or on a Ray worker."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from katacy.core.settings import Settings
from katacy.dataio.records import Record
from katacy.dataio.sgf_syntax import parse_sgf
from katacy.engine.loading import LoadedEngine, load_engine
from katacy.game.rules import Rules
from katacy.review.annotation import annotated_sgf
from katacy.review.fingerprint import seal, unsealed_fingerprint
from katacy.review.reports import as_json, as_page, as_summary
from katacy.review.searches import Budget, review_game

_WRITERS = {"sgf": annotated_sgf, "json": as_json, "html": as_page}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReviewTask:
    """One game to review, as plain values that can travel to another machine."""

    name: str
    sgf: str
    rules: Rules
    budget: Budget
    job_id: str
    """A digest of all that decides the review. It goes into each file's fingerprint."""
    suffixes: tuple[str, ...]
    """The files to make, out of `sgf`, `json` and `html`."""
    move_count: int
    """The moves to review: fewer than the record has, if a later one is illegal."""
    notices: tuple[str, ...]


class ReviewOutput(NamedTuple):
    """A finished review, ready to be printed and saved."""

    summary: str
    """A few lines for the terminal."""
    contents: dict[str, bytes]
    """Each file's content, by its suffix."""


class Reviewer:
    """Reviews games with one network, on at most `cores` cores, 0 meaning all."""

    def __init__(self, settings: Settings, cores: int) -> None:
        self._settings, self._cores = settings, cores
        self._engine: LoadedEngine | None = None

    def use(self, name: str | Path, network: bytes | None = None) -> None:
        """Load the network file `name`, or its content if that is given. Raises KatacyError."""
        self._engine = load_engine(name, self._settings, cores=self._cores, content=network)
        for line in self._engine.status_lines:
            _log.info("%s", line)

    def notices(self) -> list[str]:
        """Warnings about the settings that the network or its backend cannot honour."""
        return self._engine.notices if self._engine else []

    def review(
        self, task: ReviewTask, on_progress: Callable[[float], object] = lambda share: None
    ) -> ReviewOutput:
        """Review one game, after `use`. Raises KatacyError."""
        assert self._engine is not None
        record = Record(parse_sgf(task.sgf, []), task.name).first_moves(task.move_count)
        review = review_game(self._engine, record, task.rules, task.budget, on_progress)
        review = replace(review, notices=task.notices)
        fingerprint = unsealed_fingerprint(task.job_id)
        contents = {suffix: seal(_WRITERS[suffix](review, fingerprint)) for suffix in task.suffixes}
        return ReviewOutput(as_summary(review), contents)
