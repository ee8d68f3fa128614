"""`katacy analysis`: the JSON analysis engine, on standard input and output."""

import sys

from katacy.command.ending import end_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import read_settings
from katacy.protocols.analysis.server import serve_analysis


def run(arguments: list[str]) -> None:
    parser = FlagParser("analysis", "Answer JSON queries, one on each line of the input.")
    parser.add_engine_flags()
    parser.add_human_flag()
    parser.add("analysis-threads", "sets numAnalysisThreads", type=ranged(int, 1), metavar="N")
    parser.add("quit-without-waiting", "drop the queue when the input ends", action="store_true")
    flags = parser.read(arguments)
    end_on_sigterm()
    settings = read_settings(Mode.ANALYSIS, flags.config, flags.override_config)
    if flags.analysis_threads:
        settings = settings.updated({"numAnalysisThreads": flags.analysis_threads})
    replies = sys.stdout
    sys.stdout = sys.stderr  # No library's print can reach the client.
    serve_analysis(
        sys.stdin.fileno(),
        replies.fileno(),
        settings,
        model=flags.model,
        human_model=flags.human_model,
        quit_without_waiting=flags.quit_without_waiting,
    )
