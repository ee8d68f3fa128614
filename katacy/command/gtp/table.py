"""The table of commands, and the loop that serves it.

A handler takes the session and one string for each argument, and returns the reply's text, if any.
It refuses a command by raising KatacyError before it changes anything.
"""

import inspect
from collections.abc import Callable

from katacy.command.gtp import analyzing, clocks, parameters, playing, position, raw_network
from katacy.command.gtp.protocol import MAX_LINE_BYTES, Request
from katacy.command.gtp.session import Session
from katacy.command.version import GTP_NAME, GTP_VERSION
from katacy.core.errors import KatacyError
from katacy.game.diagram import describe_game

Handler = Callable[..., str | None]

COMMANDS: dict[str, Handler] = {
    "protocol_version": lambda session: "2",  # LizzieYzy needs this one first.
    "name": lambda session: GTP_NAME,
    "version": lambda session: GTP_VERSION,
    "known_command": lambda session, command: "true" if command in COMMANDS else "false",
    "list_commands": lambda session: "\n".join(COMMANDS),
    "quit": lambda session, *ignored: None,
    "boardsize": position.boardsize,
    "rectangular_boardsize": position.boardsize,
    "clear_board": lambda session: session.restart(),
    "set_position": position.set_position,
    "komi": position.komi,
    "get_komi": lambda session: f"{session.game.rules.komi:g}",
    "play": position.play,
    "undo": position.undo,
    "showboard": lambda session: describe_game(session.game),
    "fixed_handicap": position.place_fixed_handicap,
    "place_free_handicap": position.place_free_handicap,
    "set_free_handicap": position.set_free_handicap,
    "genmove": playing.genmove,
    "kata-genmove_analyze": playing.genmove_analyze,
    "kata-search_analyze": playing.search_analyze,
    "final_score": playing.final_score,
    "final_status_list": playing.final_status_list,
    "kata-analyze": analyzing.analyze,
    "kata-raw-nn": raw_network.raw_nn,
    "stop": lambda session: session.stop_search(),
    "clear_cache": playing.clear_cache,
    "kata-get-rules": parameters.get_rules,
    "kata-set-rules": parameters.set_rules,
    "kata-set-rule": parameters.set_rule,
    "kata-get-param": parameters.get_param,
    "kata-set-param": parameters.set_param,
    "time_settings": clocks.time_settings,
    "kgs-time_settings": clocks.named_time_settings,
    "kata-time_settings": clocks.named_time_settings,
    "kata-list_time_settings": lambda session: " ".join(clocks.KINDS),
    "time_left": clocks.time_left,
}

_PONDER_AFTER = {"genmove", "kata-genmove_analyze", "play", "komi", "time_left"}


def serve(session: Session) -> None:
    """Answer commands until `quit` or the end of input."""
    connection = session.connection
    while request := connection.next_request():
        try:
            reply = _execute(session, request)
        except KatacyError as refusal:
            connection.reply(str(refusal), ok=False)
            continue
        connection.reply(reply or "")
        if request.name == "quit":
            return
        if request.name in _PONDER_AFTER:
            playing.ponder(session)


def _execute(session: Session, request: Request) -> str | None:
    if request.too_long:
        raise KatacyError(f"the command is longer than {MAX_LINE_BYTES} bytes")
    handler = COMMANDS.get(request.name)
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
    word = parameter.name.upper()
    if parameter.kind is parameter.VAR_POSITIONAL:
        return f"{word}..."
    return word if parameter.default is parameter.empty else f"[{word}]"
