"""Sets the game up from the flags, and saves it however the sitting ends."""

import argparse
import io
import logging
import sys
from contextlib import suppress
from pathlib import Path

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.core.errors import KatacyError
from katacy.core.files import printable
from katacy.core.settings import Settings
from katacy.core.settings.notices import notice
from katacy.core.settings.schema import Mode
from katacy.dataio.records import Record, read_record
from katacy.engine.configuration import chosen_network, notify, read_settings, rules_of
from katacy.engine.loading import load_engine
from katacy.engine.record_rules import RulesChooser
from katacy.engine.startup import new_game
from katacy.game.game import Game
from katacy.game.handicap import handicap_start
from katacy.game.rules import MAX_KOMI, checked_rules, parse_rules
from katacy.game.vertex import MAX_SIDE, MIN_SIDE, Color, parse_color
from katacy.play.bot import Bot
from katacy.protocols.terminal.session import TerminalSession
from katacy.search.limits import is_limited

_SECONDS = 1.0
_log = logging.getLogger(__name__)


def run(arguments: list[str]) -> None:
    flags = _parser().read(arguments)
    settings = read_settings(Mode.PLAY, flags.config, flags.override_config)
    if flags.komi is None:
        flags.komi = settings["ignoreGTPAndForceKomi"]
    if flags.visits or flags.time or not is_limited(settings):
        seconds = flags.time or (None if flags.visits else _SECONDS)
        settings = settings.updated({"maxVisits": flags.visits, "maxTime": seconds})
    record = _record(flags) if flags.load else None
    game = _loaded_game(flags, settings, record) if record else _new_game(flags, settings)
    user = parse_color(flags.color) if flags.color else game.player if flags.load else Color.BLACK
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


def _record(flags: argparse.Namespace) -> Record:
    if flags.boardsize or flags.handicap:
        raise KatacyError("-load takes the record's board: leave out -boardsize and -handicap")
    return read_record(flags.load)


def _loaded_game(flags: argparse.Namespace, settings: Settings, record: Record) -> Game:
    chooser = RulesChooser(settings, flags.rules, flags.komi, flags.override_config)
    rules, notices = chooser.choose(record)
    for text in notices:
        _log.warning("%s: %s", printable(record.name), printable(text))
    side = settings["defaultBoardSize"]
    if settings.is_given("defaultBoardSize") and (record.width, record.height) != (side, side):
        notify([notice(["defaultBoardSize"], "-load takes the record's board")])
    game = record.game(rules=rules, prevent_cleanup=settings["preventCleanupPhase"])
    if game.prevent_cleanup and not settings["preventCleanupPhase"]:
        notify([notice(["preventCleanupPhase"], "the record's game has no cleanup phase")])
    return game


def _new_game(flags: argparse.Namespace, settings: Settings) -> Game:
    rules = checked_rules(parse_rules(flags.rules)) if flags.rules else rules_of(settings)
    side = flags.boardsize or settings["defaultBoardSize"]
    stones, first, rules = handicap_start(flags.handicap, side, side, rules, flags.komi)
    return new_game((side, side), rules, settings, None, stones=stones, first_player=first)
