"""Handlers that choose moves and score the game."""

import logging
import time

import numpy as np

from katacy.command.gtp.analyzing import Options, read_options, report
from katacy.command.gtp.session import Session
from katacy.core.errors import KatacyError
from katacy.dataio.sgf import format_score
from katacy.game.vertex import Color, parse_color
from katacy.search.bot import Decision

_LOGGED_CANDIDATES = 5
_log = logging.getLogger(__name__)


def genmove(session: Session, color: str) -> str:
    player = parse_color(color)
    _think(session, Options(player))
    return _conclude(session, player, session.bot.decide(), plays=True)


def genmove_analyze(session: Session, *options: str) -> str:
    return _think_aloud(session, read_options(session, options), plays=True)


def search_analyze(session: Session, *options: str) -> str:
    return _think_aloud(session, read_options(session, options), plays=False)


def _think_aloud(session: Session, options: Options, *, plays: bool) -> str:
    player = _think(session, options)
    session.connection.begin_stream()
    while not session.bot.search.wait(options.interval_s):
        report(session, options)
    report(session, options)
    return "play " + _conclude(session, player, session.bot.decide(), plays=plays)


def _think(session: Session, options: Options) -> Color:
    """Start the search for a move, and return whose it is."""
    game = session.position(options.player)
    clock = session.clock(game.player)
    session.bot.think(
        game,
        session.settings,
        clock=clock,
        # A clock runs while the network loads, but `maxTime` is all for the search.
        started_at=session.connection.waiting_since_s if clock else None,
        restrictions=options.restrictions,
        ownership=options.any_ownership,
    )
    return game.player


def _conclude(session: Session, player: Color, decision: Decision, *, plays: bool) -> str:
    spent_s = time.monotonic() - session.connection.waiting_since_s
    if session.settings["logSearchInfo"]:
        _log_search(session, decision, spent_s)
    if decision.resigns:
        return "resign"
    if plays:
        session.game.play(player, decision.move)
        if clock := session.clock(player):
            # Not every controller sends `time_left`. One that forgives an overrun sets it again.
            session.clocks[player] = clock.after_move(spent_s) or clock
    return session.write_vertices([decision.move])


def _log_search(session: Session, decision: Decision, spent_s: float) -> None:
    analysis = decision.analysis
    _log.info("%d visits, %d new, in %.2f s", analysis.root.visits, analysis.playouts, spent_s)
    for move in analysis.moves[:_LOGGED_CANDIDATES]:
        values, line = move.values, session.write_vertices(move.pv)
        figures = (values.visits, 100 * values.winrate, values.lead, 100 * move.prior)
        _log.info("  visits %6d, win %5.1f%%, lead %+6.1f, prior %4.1f%%: %s", *figures, line)


def ponder(session: Session) -> None:
    """Search on in the background, if that is wanted and no command is waiting."""
    if not session.settings["ponderingEnabled"] or not session.loading.done():
        return
    game = session.game
    if not game.moves or game.is_over or game.is_stopped:
        session.stop_search()
    elif not session.connection.has_input():
        session.bot.ponder(session.position(), session.settings)


def clear_cache(session: Session) -> None:
    if session.loading.done():
        session.stop_search()
        session.bot.search.clear()
        session.evaluator.clear_cache()


def final_score(session: Session) -> str:
    return format_score(session.bot.final_score(session.position(), session.settings))


def final_status_list(session: Session, status: str) -> str:
    status = status.lower()
    if status not in ("alive", "dead", "seki"):
        raise KatacyError(f"the status must be alive, dead or seki, not {status!r:.40}")
    if status == "seki":
        return ""  # As in KataGo, stones in seki are listed as alive.
    game = session.position()
    dead = set(session.bot.dead_stones(game, session.settings))
    stones = [(x, y) for y, x in np.argwhere(game.stones()).tolist()]
    return session.write_vertices(one for one in stones if (one in dead) == (status == "dead"))
