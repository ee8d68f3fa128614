"""GTP's main loop: finds each request's handler in `commands.py`, calls it, and replies."""

import inspect
from concurrent.futures import wait

from katacy.core.errors import KatacyError
from katacy.protocols.gtp.commands import ALIASES, COMMANDS, PONDER_AFTER
from katacy.protocols.gtp.playing import ponder
from katacy.protocols.gtp.protocol import Request
from katacy.protocols.gtp.session import Session

_EXIT_WAIT_S = 0.5
"""How long the exit waits for a network still loading, so that a bad file is still reported."""


def serve(session: Session, request: Request | None) -> None:
    """Answer this command and those after it, until `quit` or the end of input."""
    while request:
        _answer(session, request)
        request = None if request.name == "quit" else session.connection.next_request()
    wait([session.loading], _EXIT_WAIT_S)


def _answer(session: Session, request: Request) -> None:
    try:
        reply = _execute(session, request)
    except KatacyError as refusal:
        session.connection.reply(str(refusal), ok=False)
        return
    session.connection.reply(reply or "")
    if ALIASES.get(request.name, request.name) in PONDER_AFTER:
        ponder(session)


def _execute(session: Session, request: Request) -> str | None:
    """Run a command, and return its reply. Raises KatacyError to refuse it."""
    if request.fault:
        raise KatacyError(request.fault)
    handler = COMMANDS.get(ALIASES.get(request.name, request.name))
    if handler is None:
        raise KatacyError("unknown command")
    signature = inspect.signature(handler)
    try:
        signature.bind(session, *request.arguments)
    except TypeError:
        words = map(_usage, list(signature.parameters.values())[1:])
        raise KatacyError(" ".join(["syntax error: expected", request.name, *words])) from None
    return handler(session, *request.arguments)


def _usage(parameter: inspect.Parameter) -> str:
    """How a handler's parameter is shown in a syntax error."""
    word = parameter.name.upper()
    if parameter.kind is parameter.VAR_POSITIONAL:
        return f"{word}..."
    return word if parameter.default is parameter.empty else f"[{word}]"
