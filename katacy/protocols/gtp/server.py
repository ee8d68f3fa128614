"""Starts a GTP engine, and answers commands until the controller is done.

Controllers give up on an engine that is slow to answer `name`. Importing the engine can take half
a second and loading a network much longer, so both happen on another thread. This module must
therefore import nothing that needs NumPy.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from katacy.core.settings import Settings
from katacy.engine.configuration import announce, chosen_network, rules_of
from katacy.protocols.gtp.protocol import Connection, Request
from katacy.protocols.identity import BANNER, GTP_NAME, GTP_VERSION


def serve_gtp(
    source: BinaryIO,
    sink: BinaryIO,
    settings: Settings,
    *,
    model: Path | None = None,
    human_model: Path | None = None,
    version: str = GTP_VERSION,
    on_load_error: Callable[[Exception], object] = lambda error: None,
) -> None:
    """Return after `quit` or the end of input. Raises KatacyError for settings that clash.

    Without a `model` it loads the default network. If loading fails, `on_load_error` is called at
    once, on another thread, and each command that needs the network is then refused.
    """
    rules = rules_of(settings)
    connection = Connection(source, sink, logged=settings["logAllGTPCommunication"])
    announce(settings, BANNER)
    announce(settings, f"Using {rules.name()} rules until the controller sets others")
    announce(settings, "GTP ready, beginning main protocol loop")
    identity = {"protocol_version": "2", "name": GTP_NAME, "version": version}
    main_loop: Future[Callable[[Request | None], None]] = Future()

    def start_engine() -> None:
        awaited: Future[Any] = main_loop
        try:
            from katacy.engine.loading import load_engine
            from katacy.protocols.gtp.dispatch import serve
            from katacy.protocols.gtp.session import Session

            session = Session(connection, settings, identity)
            main_loop.set_result(partial(serve, session))
            awaited = session.loading
            engine = load_engine(chosen_network(model, settings), settings, human_model=human_model)
            engine.log_status()
            session.loading.set_result(engine)
        except Exception as error:
            on_load_error(error)
            awaited.set_exception(error)

    threading.Thread(target=start_engine, daemon=True).start()
    request = connection.next_request()
    while request and request.name in identity and not (request.arguments or request.fault):
        connection.reply(identity[request.name])
        request = connection.next_request()
    main_loop.result()(request)
