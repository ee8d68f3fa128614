"""Starts the GTP engine, and answers commands until the controller is done."""

import logging
import signal
import sys
import threading
from concurrent.futures import Future, wait
from pathlib import Path

from katacy.command.ending import exit_now, fail
from katacy.command.flags import FlagParser
from katacy.command.gtp.protocol import Connection
from katacy.command.gtp.session import Session
from katacy.command.gtp.table import serve
from katacy.command.startup import describe_backend, open_backend, read_settings
from katacy.command.version import BANNER
from katacy.core.settings import Settings
from katacy.neuralnet.evaluator import Evaluator

_LAST_LOOK_S = 0.5
"""How long the exit waits for a network still loading, so that a bad file is still reported."""
_log = logging.getLogger(__name__)


def run(arguments: list[str]) -> None:
    parser = FlagParser("gtp", "Play and analyse over the Go Text Protocol.")
    parser.add_engine_flags()
    flags = parser.read(arguments)
    # Without a handler, a container's first process would ignore the signal.
    signal.signal(signal.SIGTERM, lambda *_: exit_now(0))
    settings = read_settings(flags.config, flags.override_config)
    loading: Future[Evaluator] = Future()
    logged = settings["logAllGTPCommunication"]
    connection = Connection(sys.stdin.buffer, sys.stdout.buffer, logged=logged)
    sys.stdout = sys.stderr  # No library's print can reach the controller.
    session = Session(connection, settings, loading)
    _announce(settings, BANNER)
    _announce(settings, f"Using {session.game.rules.name()} rules until the controller sets others")
    _announce(settings, "GTP ready, beginning main protocol loop")
    threading.Thread(target=_load, args=(flags.model, settings, loading), daemon=True).start()
    serve(session)
    wait([loading], _LAST_LOOK_S)


def _load(model: Path, settings: Settings, loading: Future[Evaluator]) -> None:
    try:
        evaluator = Evaluator(open_backend(model, settings), settings)
    except Exception as fault:
        fail(fault)
    _announce(settings, describe_backend(evaluator.backend))
    loading.set_result(evaluator)


def _announce(settings: Settings, message: str) -> None:
    level = logging.WARNING if settings["startupPrintMessageToStderr"] else logging.INFO
    _log.log(level, "%s", message)
