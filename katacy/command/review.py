"""Reads the flags, reviews each game that is not yet done, and saves the files."""

import argparse
import logging
import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path

from katacy.command.ending import FATAL_STATUS, exit_now, interrupt_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.core.errors import KatacyError
from katacy.core.files import printable, write_whole
from katacy.core.folders import make_folder
from katacy.core.progress import progress_bar, show_progress
from katacy.core.settings import Settings
from katacy.core.settings.schema import Mode, Need
from katacy.dataio.records import Record
from katacy.dataio.sgf_syntax import FORMATS
from katacy.dataio.tree import format_tree
from katacy.engine.configuration import chosen_network, notify, notify_of_absent, read_settings
from katacy.engine.record_rules import RulesChooser
from katacy.game.rules import MAX_KOMI
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.format.folder import read_whole_network
from katacy.neuralnet.needs import network_notices
from katacy.review import fingerprint
from katacy.review.ray import review_on_ray
from katacy.review.reviewer import Outcome, Reviewer, Task
from katacy.review.sources import EXAMPLE, Sources, reviewable_moves
from katacy.review.study import DEFAULT_SECONDS, Budget
from katacy.search.stream import ANALYSIS_DEFAULTS

_log = logging.getLogger(__name__)


def run(arguments: list[str]) -> None:
    flags = _parser().read(arguments, intermixed=True)
    settings = read_settings(Mode.REVIEW, flags.config, flags.override_config)
    settings = settings.with_defaults(ANALYSIS_DEFAULTS)
    notify_of_absent(settings, {Need.RAY: flags.ray})
    if not (places := flags.games + [EXAMPLE] * flags.example):
        raise KatacyError("name a record or a folder to review, or try `katacy review -example`")
    if not (sources := Sources(places, flags.output)):
        raise KatacyError(f"there are no {FORMATS} files in {places[0]}: check the path")
    interrupt_on_sigterm()
    batch = _Batch(flags, settings, sources)
    try:
        with closing(batch.outcomes()) as outcomes:
            for task, outcome in outcomes:
                batch.save(task, outcome)
    except KeyboardInterrupt:
        show_progress()
        print("Interrupted. A new run without -force skips the games that are done.")
        raise
    if batch.reviewed + batch.skipped + batch.failed > 1:
        print(f"{batch.reviewed} reviewed, {batch.skipped} done before, {batch.failed} failed")
    if batch.failed:
        exit_now(FATAL_STATUS)


def _parser() -> FlagParser:
    parser = FlagParser("review", "Find each side's mistakes, and write an SGF and a web page.")
    parser.add_argument("games", help=f"{FORMATS} files, or folders", type=Path, nargs="*")
    parser.add("example", "review a game that comes with katacy", action="store_true")
    parser.add("visits", "visits a position, on average", type=ranged(int, 2, 10**9))
    seconds = f"seconds for each game (about {DEFAULT_SECONDS})"
    parser.add("time", seconds, type=ranged(float, 0.01, 10**6), metavar="SECONDS")
    parser.add("output", "where the files go (beside each record)", type=Path, metavar="FOLDER")
    parser.add("json", "write the review as JSON too", action="store_true")
    parser.add("force", "review again, and replace files that you changed", action="store_true")
    parser.add("rules", "a name or JSON (the record's)")
    parser.add("komi", "(the record's)", type=ranged(float, -MAX_KOMI, MAX_KOMI))
    parser.add_engine_flags()
    parser.add_ray_flag()
    return parser


class _Batch:
    """One run. A game that fails costs a line, and the rest go on."""

    def __init__(self, flags: argparse.Namespace, settings: Settings, sources: Sources) -> None:
        self._flags, self._settings, self._sources = flags, settings, sources
        self._rules_chooser = RulesChooser(flags, settings)
        from_config = settings["maxVisits"] if settings.is_given("maxVisits") else None
        self._budget = Budget(flags.visits or (None if flags.time else from_config), flags.time)
        self._model = chosen_network(flags.model, settings)
        # Only a file that cannot be hashed is parsed now, for the reader to name its fault.
        known = fingerprint.file_digest(self._model)
        self._network_digest = known or fingerprint.digest(read_whole_network(self._model))
        self._paths: dict[Task, dict[str, Path]] = {}
        self._place = ""
        self.reviewed = self.skipped = self.failed = 0

    def outcomes(self) -> Generator[tuple[Task, Outcome | KatacyError], None, None]:
        """The network is loaded only once a game needs it."""
        waiting = self._tasks()
        if (first := next(waiting, None)) is None:
            return
        show_progress()
        tasks = chain([first], waiting)
        if self._flags.ray:
            network = read_whole_network(self._model)
            yield from review_on_ray(self._flags.ray, network, self._settings, tasks)
            return
        options = BackendOptions.of(self._settings, self._settings["numSearchThreads"])
        backend = load_backend(self._model, options)
        notify(network_notices(self._settings, backend))
        reviewer = Reviewer(backend, self._settings)
        for task in tasks:
            yield task, reviewer.review(task, partial(self._show, task))

    def save(self, task: Task, outcome: Outcome | KatacyError) -> None:
        show_progress()
        paths = self._paths.pop(task)
        try:
            if isinstance(outcome, KatacyError):
                raise outcome
            name = "The example game" if task.name == str(EXAMPLE) else printable(task.name)
            print(f"{name}\n{outcome.summary}")
            self._check_free(paths.values(), task.job)
            for kind, path in paths.items():
                write_whole(path, outcome.contents[kind])
        except KatacyError as fault:
            self._fail(fault)
        else:
            self.reviewed += 1
            page, record = printable(paths["html"]), printable(paths["sgf"].name)
            print(f"  Open {page} in a browser, or {record} in a Go program")

    def _tasks(self) -> Iterator[Task]:
        for number, record, base in self._sources.games():
            self._place = f"{number} of {len(self._sources)}: " * (len(self._sources) > 1)
            try:
                if isinstance(record, KatacyError):
                    raise record
                task = self._task(record, base)
            except KatacyError as fault:
                self._fail(fault)
                continue
            if task:
                show_progress(f"{self._place}{task.name}")
                yield task

    def _task(self, record: Record, base: Path) -> Task | None:
        rules, notices = self._rules_chooser.choose(record)
        sgf = format_tree(record.root)
        given = sorted(self._settings.given.items())
        job = fingerprint.job_name(
            record.moves, (sgf, rules, self._budget, self._network_digest, given)
        )
        has_json = self._flags.json or fingerprint.job_of(Path(f"{base}.json"))  # Keep it in step.
        kinds = ("sgf", "json", "html") if has_json else ("sgf", "html")
        paths = {kind: Path(f"{base}.{kind}") for kind in kinds}
        show_progress()
        if not self._flags.force and all(
            fingerprint.job_of(path) == job for path in paths.values()
        ):
            print(printable(f"{record.name} was reviewed before: see {paths['html']}"))
            self.skipped += 1
            return None
        move_count = reviewable_moves(record, rules, notices)
        self._check_free(paths.values(), job)
        if os.path.lexists(paths["html"]):
            print(printable(f"Reviewing {record.name} anew, in place of {paths['html']}"))
        make_folder(base.parent)
        if not os.access(base.parent, os.W_OK):
            raise KatacyError(f"cannot write in {base.parent}: choose a folder with -output")
        for notice in notices:
            _log.warning("%s: %s", printable(record.name), printable(notice))
        task = Task(record.name, sgf, rules, self._budget, job, kinds, move_count, tuple(notices))
        self._paths[task] = paths
        return task

    def _check_free(self, paths: Iterable[Path], job: str) -> None:
        for path in () if self._flags.force else paths:
            if cause := fingerprint.objection(path, job):
                raise KatacyError(f"{path} {cause}: move it, choose an -output, or add -force")

    def _show(self, task: Task, share: float) -> None:
        show_progress(f"{progress_bar(share)} {self._place}{Path(task.name).name}")

    def _fail(self, fault: KatacyError) -> None:
        show_progress()
        _log.warning("Not reviewed: %s", printable(fault))
        self.failed += 1
