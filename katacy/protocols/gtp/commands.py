"""Every GTP command, with the function that handles it.

To add a command:

1. Write its handler in the module of its kind, here `position.py`:

       def count_stones(session: Session, color: str) -> str:
           return str((session.game.stones() == parse_color(color)).sum())

   A handler takes the session, and then one string for each argument. Its signature is the
   command's syntax: a default makes an argument optional, and `*rest` takes any number. It returns
   the reply's text, or None for an empty reply. It refuses the command by raising KatacyError,
   before it has changed anything.
2. Add a line to `COMMANDS`: `"count_stones": position.count_stones`. That makes `list_commands`
   and `known_command` show it.
3. Describe it in docs/gtp.md, and test it in tests/protocols/test_gtp_extensions.py. Then run
   `PYTHONPATH=. python tests/test_surface.py`, which records it as a command that every later
   release keeps.
"""

from collections.abc import Callable
from functools import partial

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
from katacy.protocols.gtp.playing import MoveSearch
from katacy.protocols.gtp.report import format_leela_report, format_report

Handler = Callable[..., str | None]

COMMANDS: dict[str, Handler] = {
    # LizzieYzy expects `list_commands` to start with protocol_version.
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
    "genmove": MoveSearch(plays=True).run,
    "genmove_debug": MoveSearch(plays=True, debugs=True).run,
    "kata-search": MoveSearch().run,
    "kata-search_cancellable": MoveSearch(cancellable=True).run,
    "kata-search_debug": MoveSearch(debugs=True).run,
    "lz-genmove_analyze": partial(
        MoveSearch(plays=True).run_with_reports, formatter=format_leela_report
    ),
    "kata-genmove_analyze": partial(
        MoveSearch(plays=True).run_with_reports, formatter=format_report
    ),
    "kata-search_analyze": partial(MoveSearch().run_with_reports, formatter=format_report),
    "kata-search_analyze_cancellable": partial(
        MoveSearch(cancellable=True).run_with_reports, formatter=format_report
    ),
    "final_score": scoring.final_score,
    "final_status_list": scoring.final_status_list,
    "lz-analyze": partial(analyzing.analyze, formatter=format_leela_report),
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
ALIASES = {"analyze": "kata-analyze", "genmove_analyze": "kata-genmove_analyze"}
"""Names that work but are not listed, since Sabaki would prefer them and misread the replies."""

PONDER_AFTER = {"play", "komi", "time_left", *(name for name in COMMANDS if "genmove" in name)}
"""After these commands the engine searches on in the background, if `ponderingEnabled` is set."""
