"""Reviews the games in a list of files and folders, and saves each review's files."""

import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import write_whole
from katacy.core.folders import make_folder
from katacy.core.settings import Settings
from katacy.dataio.records import Record
from katacy.dataio.sgf_syntax import FORMATS
from katacy.dataio.tree import format_tree
from katacy.engine.configuration import chosen_network
from katacy.engine.record_rules import RulesChooser
from katacy.neuralnet.format.folder import read_whole_network
from katacy.review import fingerprint
from katacy.review.ray import review_on_ray
from katacy.review.reviewer import Reviewer, ReviewOutput, ReviewTask
from katacy.review.searches import Budget
from katacy.review.sources import Sources, reviewable_moves
from katacy.search.stream import ANALYSIS_DEFAULTS


@dataclass(frozen=True, kw_only=True)
class ReviewOptions:
    """How to review, beyond the settings."""

    model: Path | None = None
    """The network's file. By default it is the best one downloaded, or else the starter."""
    visits: int | None = None
    """As in `Budget`. With neither this nor `seconds`, a chosen `maxVisits` serves."""
    seconds: float | None = None
    rules_chooser: RulesChooser | None = None
    """By default each game has its record's rules, or else those of the settings."""
    output: Path | None = None
    """The folder for the reviews. By default each goes beside its record."""
    json: bool = False
    force: bool = False
    """Review games that are done, and replace files that the user has changed."""
    ray_address: str | None = None


class ReviewListener:
    """Is told what a batch does, on the caller's thread. Override the events that matter.

    `name` is a record's path, with the game's number if the file holds several.
    """

    def file_reached(self, number: int, count: int) -> None:
        """The next game is from this file, counting from 1, out of `count`."""

    def game_started(self, name: str) -> None:
        """The game is about to be searched."""

    def game_progressed(self, name: str, share: float) -> None:
        """This share of the game's budget is spent. Games on a Ray cluster do not report it."""

    def game_skipped(self, name: str, page: Path) -> None:
        """The same review was made before."""

    def replacing(self, name: str, page: Path) -> None:
        """The game's earlier review will be replaced."""

    def game_searched(self, name: str, summary: str) -> None:
        """The review is made, and its files are about to be written."""

    def game_saved(self, name: str, paths: dict[str, Path]) -> None:
        """The review's files are written. `paths` has them by suffix."""

    def game_failed(self, fault: KatacyError) -> None:
        """A game could not be read, reviewed or saved. The others go on."""

    def notice(self, text: str) -> None:
        """Something was assumed about a record, or a setting has no effect."""


@dataclass
class ReviewCounts:
    """How many games met each end."""

    reviewed: int = 0
    skipped: int = 0
    failed: int = 0


def review_files(
    places: Sequence[Path],
    settings: Settings,
    options: ReviewOptions | None = None,
    listener: ReviewListener | None = None,
) -> ReviewCounts:
    """Review every game in these records and folders that is not yet done, and save the files.

    A game's own fault goes to the listener. Raises KatacyError if there are no records, or if the
    network or the cluster cannot be used.
    """
    options = options or ReviewOptions()
    listener = listener or ReviewListener()
    sources = Sources(places, options.output, listener.notice)
    if not sources:
        where = places[0] if places else "an empty list"
        raise KatacyError(f"there are no {FORMATS} files in {where}: check the path")
    return _Batch(sources, settings.with_defaults(ANALYSIS_DEFAULTS), options, listener).run()


class _Batch:
    """One call of `review_files`."""

    def __init__(
        self, sources: Sources, settings: Settings, options: ReviewOptions, listener: ReviewListener
    ) -> None:
        self._sources, self._settings = sources, settings
        self._options, self._listener = options, listener
        self._rules_chooser = options.rules_chooser or RulesChooser(settings)
        self._budget = Budget(options.visits, options.seconds)
        if self._budget == Budget() and settings.is_given("maxVisits"):
            self._budget = Budget(settings["maxVisits"])
        self._model = chosen_network(options.model, settings)
        # Hashing the file is quick. If that fails, the reader is left to find it or name its fault.
        known = fingerprint.file_digest(self._model)
        self._network_digest = known or fingerprint.digest(read_whole_network(self._model))
        self._paths: dict[ReviewTask, dict[str, Path]] = {}
        self._counts = ReviewCounts()

    def run(self) -> ReviewCounts:
        with closing(self._results()) as results:
            for task, result in results:
                paths = self._paths.pop(task)
                if isinstance(result, KatacyError):
                    self._fail(KatacyError(f"cannot review {task.name}: {result}"))
                else:
                    self._save(task, result, paths)
        return self._counts

    def _results(self) -> Generator[tuple[ReviewTask, ReviewOutput | KatacyError], None, None]:
        """Each task's output or fault. The network is loaded only once a game needs it."""
        waiting = self._tasks()
        if (first := next(waiting, None)) is None:
            return
        tasks = chain([first], waiting)
        if address := self._options.ray_address:
            network = read_whole_network(self._model)
            started = map(self._announce, tasks)
            yield from review_on_ray(address, str(self._model), network, self._settings, started)
            return
        reviewer = Reviewer(self._settings, self._settings["numSearchThreads"])
        reviewer.use(self._model)
        for notice in reviewer.notices():
            self._listener.notice(notice)
        for task in map(self._announce, tasks):
            result: ReviewOutput | KatacyError
            try:
                result = reviewer.review(task, partial(self._listener.game_progressed, task.name))
            except KatacyError as fault:
                result = fault
            yield task, result

    def _announce(self, task: ReviewTask) -> ReviewTask:
        self._listener.game_started(task.name)
        return task

    def _tasks(self) -> Iterator[ReviewTask]:
        """The games that need a review. Each record is read only when its turn comes."""
        for number, record, base in self._sources.games():
            self._listener.file_reached(number, len(self._sources))
            try:
                if isinstance(record, KatacyError):
                    raise record
                task = self._plan(record, base)
            except KatacyError as fault:
                self._fail(fault)
                continue
            if task:
                yield task

    def _plan(self, record: Record, base: Path) -> ReviewTask | None:
        """The game's task, or None if it is done. Raises KatacyError if it could not be saved."""
        rules, notices = self._rules_chooser.choose(record)
        sgf = format_tree(record.root)
        given = sorted(self._settings.given.items())
        inputs = sgf, rules, self._budget, self._network_digest, given
        job_id = fingerprint.make_job_id(record.moves, inputs)
        # An earlier run's JSON is rewritten too, so that it never disagrees with the page.
        has_json = self._options.json or fingerprint.job_id_of(Path(f"{base}.json"))
        suffixes = ("sgf", "json", "html") if has_json else ("sgf", "html")
        paths = {suffix: Path(f"{base}.{suffix}") for suffix in suffixes}
        is_done = all(fingerprint.job_id_of(path) == job_id for path in paths.values())
        if is_done and not self._options.force:
            self._counts.skipped += 1
            self._listener.game_skipped(record.name, paths["html"])
            return None
        move_count = reviewable_moves(record, rules, notices)
        self._check_replaceable(paths.values(), job_id)
        if os.path.lexists(paths["html"]):
            self._listener.replacing(record.name, paths["html"])
        make_folder(base.parent)
        if not os.access(base.parent, os.W_OK):
            raise KatacyError(f"cannot write in {base.parent}: choose a folder with -output")
        for notice in notices:
            self._listener.notice(f"{record.name}: {notice}")
        task = ReviewTask(
            record.name, sgf, rules, self._budget, job_id, suffixes, move_count, tuple(notices)
        )
        self._paths[task] = paths
        return task

    def _save(self, task: ReviewTask, output: ReviewOutput, paths: dict[str, Path]) -> None:
        self._listener.game_searched(task.name, output.summary)
        try:
            # The user may have edited a file while the game was being searched.
            self._check_replaceable(paths.values(), task.job_id)
            for suffix, path in paths.items():
                write_whole(path, output.contents[suffix])
        except KatacyError as fault:
            self._fail(fault)
        else:
            self._counts.reviewed += 1
            self._listener.game_saved(task.name, paths)

    def _check_replaceable(self, paths: Iterable[Path], job_id: str) -> None:
        if self._options.force:
            return
        for path in paths:
            if cause := fingerprint.why_not_replaceable(path, job_id):
                raise KatacyError(f"{path} {cause}: move it, choose an -output, or add -force")

    def _fail(self, fault: KatacyError) -> None:
        self._counts.failed += 1
        self._listener.game_failed(fault)
