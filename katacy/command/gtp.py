"""Starts the GTP engine, and answers commands until the controller is done.

Importing the engine can take half a second and loading a network much longer. Both happen in the
background, so this module must not import anything that needs NumPy.
"""

import argparse
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future

from katacy.command.ending import end_on_sigterm, fail
from katacy.command.flags import FlagParser
from katacy.command.version import BANNER, GTP_NAME, GTP_VERSION
from katacy.core.settings import Settings
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import announce, chosen_network, read_settings, rules_of
from katacy.protocols.gtp.protocol import Connection, Request

Serve = Callable[[Request | None], None]


def run(arguments: list[str]) -> None:
    parser = FlagParser("gtp", "Play and analyse over the Go Text Protocol.")
    parser.add_engine_flags()
    parser.add_human_flag()
    parser.add("override-version", "the reply to `version`", default=GTP_VERSION, metavar="TEXT")
    flags = parser.read(arguments)
    end_on_sigterm()
    settings = read_settings(Mode.GTP, flags.config, flags.override_config)
    rules = rules_of(settings)
    logged = settings["logAllGTPCommunication"]
    connection = Connection(sys.stdin.buffer, sys.stdout.buffer, logged=logged)
    sys.stdout = sys.stderr  # No library's print can reach the controller.
    announce(settings, BANNER)
    announce(settings, f"Using {rules.name()} rules until the controller sets others")
    announce(settings, "GTP ready, beginning main protocol loop")
    identity = {"protocol_version": "2", "name": GTP_NAME, "version": flags.override_version}
    serve: Future[Serve] = Future()
    task = (flags, settings, connection, identity, serve)
    threading.Thread(target=_start_engine, args=task, daemon=True).start()
    request = connection.next_request()
    while request and request.name in identity and not (request.arguments or request.fault):
        connection.reply(identity[request.name])
        request = connection.next_request()
    serve.result()(request)


def _start_engine(
    flags: argparse.Namespace,
    settings: Settings,
    connection: Connection,
    identity: dict[str, str],
    serve: Future[Serve],
) -> None:
    try:
        from katacy.engine.loading import load_engine
        from katacy.protocols.gtp import table
        from katacy.protocols.gtp.session import Session

        session = Session(connection, settings, identity)
        serve.set_result(lambda first: table.serve(session, first))
        model = chosen_network(flags.model, settings)
        engine = load_engine(model, settings, human_model=flags.human_model)
        engine.log_status()
        session.loading.set_result(engine)
    except Exception as fault:
        fail(fault)
