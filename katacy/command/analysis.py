"""Starts the analysis engine, and answers queries until the input ends and the queue is empty."""

import sys
import threading

from katacy.command.ending import end_on_sigterm, exit_now, fail
from katacy.command.flags import FlagParser, ranged
from katacy.command.version import BANNER
from katacy.core.machine import usable_cores
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import announce, chosen_network, read_settings
from katacy.engine.loading import load_engine
from katacy.engine.startup import cores_for
from katacy.protocols.analysis.output import Output
from katacy.protocols.analysis.requests import RequestReader, open_input
from katacy.protocols.analysis.scheduler import Scheduler
from katacy.search.stream import ANALYSIS_DEFAULTS

_LAST_WORDS_S = 0.5
"""How long `-quit-without-waiting` leaves for the replies that are ready."""


def run(arguments: list[str]) -> None:
    parser = FlagParser("analysis", "Answer JSON queries, one on each line of the input.")
    parser.add_engine_flags()
    parser.add_human_flag()
    parser.add("analysis-threads", "sets numAnalysisThreads", type=ranged(int, 1), metavar="N")
    parser.add("quit-without-waiting", "drop the queue when the input ends", action="store_true")
    flags = parser.read(arguments)
    end_on_sigterm()
    settings = read_settings(Mode.ANALYSIS, flags.config, flags.override_config)
    settings = settings.with_defaults(ANALYSIS_DEFAULTS)
    if flags.analysis_threads:
        settings = settings.updated({"numAnalysisThreads": flags.analysis_threads})
    output = Output(sys.stdout.fileno(), settings)
    sys.stdout = sys.stderr  # No library's print can reach the client.
    announce(settings, BANNER)
    cores = cores_for(settings, settings["numAnalysisThreads"] or usable_cores())
    model = chosen_network(flags.model, settings)
    engine = load_engine(model, settings, human_model=flags.human_model, cores=cores)
    engine.log_status()
    scheduler = Scheduler(engine.pool, output, settings["numAnalysisThreads"])
    reader = RequestReader(engine, settings, scheduler, output)
    announce(settings, "Started, ready to begin handling requests")

    def read() -> None:
        try:
            reader.read(open_input(sys.stdin.fileno()))
        except Exception as fault:
            fail(fault)
        if flags.quit_without_waiting:
            output.drain(_LAST_WORDS_S)
            exit_now(0)
        scheduler.close()

    threading.Thread(target=read, daemon=True).start()
    scheduler.run()
    output.drain()
