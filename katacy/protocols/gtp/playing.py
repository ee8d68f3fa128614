"""Handlers that search for a move, and pondering between them."""

import logging
import time
from dataclasses import dataclass

from katacy.game.vertex import parse_color
from katacy.play.bot import Decision
from katacy.protocols.gtp.analyzing import AnalyzeOptions, read_options, report
from katacy.protocols.gtp.debugging import describe_tree
from katacy.protocols.gtp.report import Formatter
from katacy.protocols.gtp.session import Session
from katacy.protocols.viewpoint import Viewpoint

_POLL_S = 0.01
"""How often a search that can be cancelled looks for input."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MoveSearch:
    """`genmove`, or one of its variants, which differ in the options below."""

    plays: bool = False
    """Whether the chosen move is played on the board."""
    cancellable: bool = False
    """Whether any line of input ends the search, with the reply `cancelled`."""
    debugs: bool = False
    """Whether the top of the tree is printed to stderr."""

    def run(self, session: Session, color: str) -> str:
        """The handler for a command that only replies with the move."""
        return self._choose_move(session, AnalyzeOptions(parse_color(color)), reports=False)

    def run_with_reports(self, session: Session, *options: str, formatter: Formatter) -> str:
        """The handler for a command that also reports on the search, as `kata-analyze` does."""
        return "play " + self._choose_move(
            session, read_options(session, options, formatter), reports=True
        )

    def _choose_move(self, session: Session, options: AnalyzeOptions, *, reports: bool) -> str:
        game = session.position(options.player)
        since_s = session.connection.waiting_since_s
        clock = session.clock(game.player)
        session.bot.think(
            game,
            session.settings,
            clock=clock,
            # A clock runs while the network loads, but `maxTime` is all for the search.
            started_at=since_s if clock else None,
            restrictions=options.restrictions,
            ownership=options.any_ownership,
        )
        if reports:
            session.connection.begin_stream()
        if not self._wait_for_search(session, options, reports=reports):
            session.bot.search.stop(wait=False)
            return "cancelled"
        decision = session.bot.decide()
        if reports:
            report(session, options)
        self._log_decision(session, decision, time.monotonic() - since_s)
        if not self.cancellable:
            time.sleep(decision.delay_s)
        elif decision.delay_s and session.connection.has_input(decision.delay_s):
            return "cancelled"
        spent_s = time.monotonic() - since_s
        session.thinking_s += spent_s
        if decision.resigns:
            return "resign"
        if self.plays:
            session.game.play(game.player, decision.move)
            if clock:
                # Not every controller sends `time_left`, or ends a game that is lost on time.
                after = clock.after_move(spent_s) or clock.after_overrun(spent_s)
                session.clocks[game.player] = after
        return session.write_vertices([decision.move])

    def _wait_for_search(self, session: Session, options: AnalyzeOptions, *, reports: bool) -> bool:
        """Wait for the search, reporting on it. Returns False if it is cancelled."""
        due_s = time.monotonic() + options.interval_s
        while not session.bot.wait(_POLL_S if self.cancellable else due_s - time.monotonic()):
            if self.cancellable and session.connection.has_input():
                return False
            if time.monotonic() >= due_s:
                if reports:
                    report(session, options)
                due_s = time.monotonic() + options.interval_s
        return True

    def _log_decision(self, session: Session, decision: Decision, spent_s: float) -> None:
        analysis = decision.analysis
        if session.settings["ogsChatToStderr"]:
            _log.warning("%s", _chat_line(session, decision))
        if self.debugs or session.settings["logSearchInfo"]:
            level = logging.WARNING if self.debugs else logging.INFO
            _log.log(level, "%d new visits in %.2f s", analysis.playouts, spent_s)
            _log.log(level, "%s", describe_tree(session, [], depth=1))


def _chat_line(session: Session, decision: Decision) -> str:
    """In the form that gtp2ogs posts to the game's log."""
    root, view = decision.analysis.root, Viewpoint.of(session.settings, decision.analysis.player)
    pvs = (move.pv for move in decision.analysis.moves if move.move == decision.move)
    advantage = decision.playout_doubling_advantage
    return (
        f"MALKOVICH:Visits {root.visits} Winrate {view.winrate(root.winrate):.2%}"
        f" ScoreLead {view.sign * root.lead:.1f} ScoreStdev {root.score_stdev:.1f}"
        + (f" (PDA {advantage:.2f})" if advantage else "")
        + f" PV {session.write_vertices(next(pvs, [decision.move]))}"
    )


def ponder(session: Session) -> None:
    """Search on in the background, if that is wanted and no command is waiting."""
    if not session.settings["ponderingEnabled"] or not session.is_loaded:
        return
    game = session.game
    if not game.moves or game.is_over or game.is_stopped:
        session.stop_search()
    elif not session.connection.has_input():
        session.bot.ponder(session.position(), session.settings)


def clear_cache(session: Session) -> None:
    """Forget the tree and the cached evaluations, so that the next search starts afresh."""
    if session.is_loaded:
        session.stop_search()
        session.bot.search.clear()
        session.engine.evaluator.clear_cache()
