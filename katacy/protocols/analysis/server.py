"""Starts the JSON analysis engine, and runs it until its input ends and its queue is empty.

Three threads pass the work along, however many queries are open:
1. `RequestReader` reads and checks each line, and submits a `Query`.
2. `Scheduler`, on the caller's thread, gives the most urgent turns to the engine's search pool.
3. `Output` writes the replies.
"""

import threading
from pathlib import Path

from katacy.core.machine import usable_cores
from katacy.core.settings import Settings
from katacy.engine.configuration import announce, chosen_network
from katacy.engine.loading import load_engine
from katacy.engine.startup import cores_for
from katacy.protocols.analysis.output import Output
from katacy.protocols.analysis.requests import RequestReader, open_input
from katacy.protocols.analysis.scheduler import Scheduler
from katacy.protocols.identity import BANNER
from katacy.search.stream import ANALYSIS_DEFAULTS

_QUICK_DRAIN_S = 0.5
"""How long `quit_without_waiting` leaves for writing the replies that are ready."""


def serve_analysis(
    source: int,
    sink: int,
    settings: Settings,
    *,
    model: Path | None = None,
    human_model: Path | None = None,
    quit_without_waiting: bool = False,
) -> None:
    """Read queries from the file descriptor `source`, and write the replies to `sink`.

    It returns early if the client closes `sink`, or with `quit_without_waiting` as soon as the
    input ends. Without a `model` it loads the default network. Raises KatacyError.
    """
    settings = settings.with_defaults(ANALYSIS_DEFAULTS)
    announce(settings, BANNER)
    most_searches = settings["numAnalysisThreads"]
    cores = cores_for(settings, most_searches or usable_cores())
    model = chosen_network(model, settings)
    engine = load_engine(model, settings, human_model=human_model, cores=cores)
    engine.log_status()
    output = Output(sink, settings)
    scheduler = Scheduler(engine.pool, output, most_searches)
    reader = RequestReader(engine, settings, scheduler, output)
    announce(settings, "Started, ready to begin handling requests")

    def read() -> None:
        try:
            reader.read(open_input(source))
        except Exception as error:
            scheduler.abort(error)
        else:
            if quit_without_waiting:
                scheduler.abort()
            else:
                scheduler.close()

    output.start(on_broken=scheduler.abort)
    threading.Thread(target=read, name="katacy requests", daemon=True).start()
    try:
        scheduler.run()
        output.drain(_QUICK_DRAIN_S if quit_without_waiting else None)
    finally:
        output.close()
