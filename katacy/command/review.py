"""`katacy review`: finds the mistakes in games, and writes an SGF and a web page for each."""

import logging
from pathlib import Path

from katacy.command.ending import FATAL_STATUS, exit_now, interrupt_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.core.errors import KatacyError
from katacy.core.files import printable
from katacy.core.progress import progress_bar, show_progress
from katacy.core.settings.schema import Mode, Need
from katacy.dataio.sgf_syntax import FORMATS
from katacy.engine.configuration import notify_of_absent, read_settings
from katacy.engine.record_rules import RulesChooser
from katacy.game.rules import MAX_KOMI
from katacy.review.batch import ReviewListener, ReviewOptions, review_files
from katacy.review.searches import DEFAULT_SECONDS
from katacy.review.sources import EXAMPLE

_log = logging.getLogger(__name__)


def run(arguments: list[str]) -> None:
    flags = _parser().read(arguments, intermixed=True)
    settings = read_settings(Mode.REVIEW, flags.config, flags.override_config)
    notify_of_absent(settings, {Need.RAY: flags.ray})
    places = [*flags.games, EXAMPLE] if flags.example else flags.games
    if not places:
        raise KatacyError("name a record or a folder to review, or try `katacy review -example`")
    options = ReviewOptions(
        model=flags.model,
        visits=flags.visits,
        seconds=flags.time,
        rules_chooser=RulesChooser(settings, flags.rules, flags.komi, flags.override_config),
        output=flags.output,
        json=flags.json,
        force=flags.force,
        ray_address=flags.ray,
    )
    interrupt_on_sigterm()
    try:
        counts = review_files(places, settings, options, _Printer())
    except KeyboardInterrupt:
        _say("Interrupted. A new run without -force skips the games that are done.")
        raise
    finally:
        show_progress()
    if counts.reviewed + counts.skipped + counts.failed > 1:
        print(f"{counts.reviewed} reviewed, {counts.skipped} done before, {counts.failed} failed")
    if counts.failed:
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


class _Printer(ReviewListener):
    """Prints each event, and keeps a line of progress on the terminal between them."""

    _counter = ""

    def file_reached(self, number: int, count: int) -> None:
        self._counter = f"{number} of {count}: " if count > 1 else ""

    def game_started(self, name: str) -> None:
        show_progress(f"{self._counter}{name}")

    def game_progressed(self, name: str, share: float) -> None:
        show_progress(f"{progress_bar(share)} {self._counter}{Path(name).name}")

    def game_skipped(self, name: str, page: Path) -> None:
        _say(f"{name} was reviewed before: see {page}")

    def replacing(self, name: str, page: Path) -> None:
        _say(f"Reviewing {name} anew, in place of {page}")

    def game_searched(self, name: str, summary: str) -> None:
        _say("The example game" if name == str(EXAMPLE) else name)
        print(summary)

    def game_saved(self, name: str, paths: dict[str, Path]) -> None:
        _say(f"  Open {paths['html']} in a browser, or {paths['sgf'].name} in a Go program")

    def game_failed(self, fault: KatacyError) -> None:
        self.notice(f"Not reviewed: {fault}")

    def notice(self, text: str) -> None:
        show_progress()
        _log.warning("%s", printable(text))


def _say(line: str) -> None:
    show_progress()
    print(printable(line))
