"""Starts the GTP engine, and answers commands until the controller is done."""

import argparse
import sys
import threading
from concurrent.futures import Future, wait

from katacy.command.ending import end_on_sigterm, fail
from katacy.command.flags import FlagParser
from katacy.command.gtp.protocol import Connection
from katacy.command.gtp.session import Session
from katacy.command.gtp.table import serve
from katacy.command.models import Models
from katacy.command.startup import announce, read_settings
from katacy.command.version import BANNER, GTP_VERSION
from katacy.core.settings import Settings

_LAST_LOOK_S = 0.5
"""How long the exit waits for a network still loading, so that a bad file is still reported."""


def run(arguments: list[str]) -> None:
    parser = FlagParser("gtp", "Play and analyse over the Go Text Protocol.")
    parser.add_engine_flags()
    parser.add_human_flag()
    parser.add("override-version", "the reply to `version`", default=GTP_VERSION, metavar="TEXT")
    flags = parser.read(arguments)
    end_on_sigterm()
    settings = read_settings(flags.config, flags.override_config)
    loading: Future[Models] = Future()
    logged = settings["logAllGTPCommunication"]
    connection = Connection(sys.stdin.buffer, sys.stdout.buffer, logged=logged)
    sys.stdout = sys.stderr  # No library's print can reach the controller.
    session = Session(connection, settings, loading, flags.override_version)
    announce(settings, BANNER)
    announce(settings, f"Using {session.game.rules.name()} rules until the controller sets others")
    announce(settings, "GTP ready, beginning main protocol loop")
    threading.Thread(target=_load, args=(flags, settings, loading), daemon=True).start()
    serve(session)
    wait([loading], _LAST_LOOK_S)


def _load(flags: argparse.Namespace, settings: Settings, loading: Future[Models]) -> None:
    try:
        loading.set_result(Models.load(flags.model, flags.human_model, settings))
    except Exception as fault:
        fail(fault)
