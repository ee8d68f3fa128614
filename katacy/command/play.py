"""`katacy play`: a game in the terminal, which is saved however the user leaves it."""

import io
import sys
from contextlib import suppress
from pathlib import Path

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.core.errors import KatacyError
from katacy.core.settings.schema import Mode
from katacy.dataio.records import read_record
from katacy.engine.configuration import chosen_network, read_settings
from katacy.engine.loading import load_engine
from katacy.engine.record_rules import RulesChooser
from katacy.game.rules import MAX_KOMI
from katacy.game.vertex import MAX_SIDE, MIN_SIDE, Color, parse_color
from katacy.play.bot import Bot
from katacy.protocols.terminal.session import TerminalSession
from katacy.protocols.terminal.start import fresh_game, resumed_game, with_move_limits


def run(arguments: list[str]) -> None:
    flags = _parser().read(arguments)
    settings = read_settings(Mode.PLAY, flags.config, flags.override_config)
    settings = with_move_limits(settings, flags.visits, flags.time)
    komi = settings["ignoreGTPAndForceKomi"] if flags.komi is None else flags.komi
    if flags.load:
        if flags.boardsize or flags.handicap:
            raise KatacyError("-load takes the record's board: leave out -boardsize and -handicap")
        record = read_record(flags.load)
        chooser = RulesChooser(settings, flags.rules, komi, flags.override_config)
        game = resumed_game(settings, record, chooser)
        user = game.player
    else:
        record = None
        game = fresh_game(settings, flags.boardsize, flags.handicap, flags.rules, komi)
        user = Color.BLACK
    if flags.color:
        user = parse_color(flags.color)
    quiet = settings.with_defaults({"startupPrintMessageToStderr": False})
    model = chosen_network(flags.model, settings)
    engine = load_engine(model, quiet, human_model=flags.human_model)
    engine.log_status()
    game = engine.as_configured(game)
    session = TerminalSession(game, user, Bot(engine.pool), settings, record)
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="replace")
    if sys.stdin.isatty():
        with suppress(ImportError):
            import readline  # noqa: F401  Importing it gives the prompt line editing.
    interrupt_on_sigterm()
    try:
        session.play()
    finally:
        session.keep()


def _parser() -> FlagParser:
    parser = FlagParser("play", "Play against katacy. A game is saved when you leave it.")
    parser.add("boardsize", "the side (19)", type=ranged(int, MIN_SIDE, MAX_SIDE))
    parser.add("color", "yours: black or white (black)")
    parser.add("handicap", "Black's stones; 1 is no komi", type=ranged(int, 0, 9), default=0)
    parser.add("rules", "a name or JSON (chinese)")
    parser.add("komi", "(the rules' usual, or 0.5)", type=ranged(float, -MAX_KOMI, MAX_KOMI))
    parser.add("time", "katacy's seconds a move (1)", type=ranged(float, 0.001, 10**6))
    parser.add("visits", "or its visits a move: 1 is the gentlest", type=ranged(int, 1, 10**9))
    parser.add("load", "go on from a record, as the player to move", type=Path, metavar="FILE")
    parser.add_engine_flags()
    parser.add_human_flag()
    return parser
