"""The table of commands, and the loop that serves it.

A handler takes the session and one string for each argument, and returns the reply's text, if any.
It refuses a command by raising KatacyError before it changes anything.
"""

import inspect
from collections.abc import Callable
from concurrent.futures import wait
from functools import partial

from katacy.core.errors import KatacyError
from katacy.game.diagram import describe_game
from katacy.protocols.gtp import (
    analyzing,
    clocks,
    debugging,
    parameters,
    playing,
    position,
    raw_network,
    records,
    scoring,
)
from katacy.protocols.gtp.playing import Mover
from katacy.protocols.gtp.protocol import Request
from katacy.protocols.gtp.report import format_leela_report, format_report
from katacy.protocols.gtp.session import Session

Handler = Callable[..., str | None]

COMMANDS: dict[str, Handler] = {
    # LizzieYzy needs this one first.
    "protocol_version": lambda session: session.identity["protocol_version"],
    "name": lambda session: session.identity["name"],
    "version": lambda session: session.identity["version"],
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
    "loadsgf": records.loadsgf,
    "printsgf": records.printsgf,
    "genmove": Mover(plays=True).quiet,
    "genmove_debug": Mover(plays=True, debugs=True).quiet,
    "kata-search": Mover().quiet,
    "kata-search_cancellable": Mover(cancellable=True).quiet,
    "kata-search_debug": Mover(debugs=True).quiet,
    "lz-genmove_analyze": partial(Mover(plays=True).aloud, style=format_leela_report),
    "kata-genmove_analyze": partial(Mover(plays=True).aloud, style=format_report),
    "kata-search_analyze": partial(Mover().aloud, style=format_report),
    "kata-search_analyze_cancellable": partial(Mover(cancellable=True).aloud, style=format_report),
    "final_score": scoring.final_score,
    "final_status_list": scoring.final_status_list,
    "lz-analyze": partial(analyzing.analyze, style=format_leela_report),
    "kata-analyze": analyzing.analyze,
    "kata-raw-nn": raw_network.raw_nn,
    "kata-raw-human-nn": raw_network.raw_human_nn,
    "stop": lambda session: session.stop_search(),
    "clear_cache": playing.clear_cache,
    "kata-get-rules": parameters.get_rules,
    "kata-set-rules": parameters.set_rules,
    "kata-set-rule": parameters.set_rule,
    "kgs-rules": parameters.set_kgs_rules,
    "kata-get-param": parameters.get_param,
    "kata-set-param": parameters.set_param,
    "kata-get-params": parameters.get_params,
    "kata-set-params": parameters.set_params,
    "kata-list-params": parameters.list_params,
    "kata-get-models": parameters.get_models,
    "time_settings": clocks.time_settings,
    "kgs-time_settings": clocks.named_time_settings,
    "kata-time_settings": clocks.named_time_settings,
    "kata-list_time_settings": lambda session: " ".join(clocks.KINDS),
    "time_left": clocks.time_left,
    "cputime": lambda session: f"{session.thinking_s:.3f}",
    "gomill-cpu_time": lambda session: f"{session.thinking_s:.3f}",
    "kata-benchmark": debugging.benchmark,
    "kata-debug-print": debugging.print_tree,
    "kata-debug-print-tc": debugging.print_clocks,
    "debug_moves": debugging.debug_moves,
}
_UNLISTED = {"analyze": "kata-analyze", "genmove_analyze": "kata-genmove_analyze"}
"""Other names. Sabaki would prefer these if they were listed, and then misread the replies."""

_PONDER_AFTER = {"play", "komi", "time_left", *(name for name in COMMANDS if "genmove" in name)}
_LAST_LOOK_S = 0.5
"""How long the exit waits for a network still loading, so that a bad file is still reported."""


def serve(session: Session, request: Request | None) -> None:
    """Answer this command and those after it, until `quit` or the end of input."""
    while request:
        _answer(session, request)
        request = None if request.name == "quit" else session.connection.next_request()
    wait([session.loading], _LAST_LOOK_S)


def _answer(session: Session, request: Request) -> None:
    try:
        reply = _execute(session, request)
    except KatacyError as refusal:
        session.connection.reply(str(refusal), ok=False)
        return
    session.connection.reply(reply or "")
    if _UNLISTED.get(request.name, request.name) in _PONDER_AFTER:
        playing.ponder(session)


def _execute(session: Session, request: Request) -> str | None:
    if request.fault:
        raise KatacyError(request.fault)
    handler = COMMANDS.get(_UNLISTED.get(request.name, request.name))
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
