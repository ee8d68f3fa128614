"""Turns a game into the files of its review, here or on a Ray worker."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio.records import Record
from katacy.dataio.sgf_syntax import parse_sgf
from katacy.game.rules import Rules
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.evaluator import Evaluator
from katacy.review.annotation import annotated_sgf
from katacy.review.fingerprint import blank_mark, seal
from katacy.review.reports import as_json, as_page, as_summary
from katacy.review.study import Budget, study

_WRITERS = {"sgf": annotated_sgf, "json": as_json, "html": as_page}


@dataclass(frozen=True)
class Task:
    """Plain values, which can travel to another machine."""

    name: str
    sgf: str
    rules: Rules
    budget: Budget
    job: str
    """A digest of all that decides the review."""
    kinds: tuple[str, ...]
    move_count: int
    """Fewer than the record's moves, if a later one is illegal."""
    notices: tuple[str, ...]


class Outcome(NamedTuple):
    summary: str
    contents: dict[str, bytes]
    """By kind."""


class Reviewer:
    def __init__(self, backend: Backend, settings: Settings) -> None:
        self._evaluator, self._settings = Evaluator(backend, settings), settings

    def review(
        self, task: Task, show: Callable[[float], object] = lambda share: None
    ) -> Outcome | KatacyError:
        try:
            record = Record(parse_sgf(task.sgf, []), task.name).first_moves(task.move_count)
            review = study(record, task.rules, self._evaluator, self._settings, task.budget, show)
        except KatacyError as fault:
            return KatacyError(f"cannot review {task.name}: {fault}")
        review = replace(review, notices=task.notices)
        mark = blank_mark(task.job)
        contents = {kind: seal(_WRITERS[kind](review, mark)) for kind in task.kinds}
        return Outcome(as_summary(review), contents)
