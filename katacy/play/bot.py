"""A player: it sets a search's limits from the clock, then chooses a move, passes or resigns.

A method whose name ends in `_steps` is a generator for `play_games`, and never blocks its thread.
The other methods that give a result wait for it.
"""

import math
import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.vertex import Color, Move, Vertex
from katacy.neuralnet.request import root_request
from katacy.play import passing, resign, scoring
from katacy.play.clock import Clock
from katacy.play.stopwatch import completion_time
from katacy.play.timing import limits_on_clock
from katacy.search.limits import Limits, is_limited
from katacy.search.points import index_of, move_at
from katacy.search.pool import SearchPool
from katacy.search.results.analysis import Analysis
from katacy.search.results.choice import choose_move, draw
from katacy.search.results.human_policy import hesitation_s
from katacy.search.root.preparation import Restriction, avoided_depths
from katacy.search.search import Search, position_generator
from katacy.search.steps import Steps, run_steps

DEFAULT_SECONDS = 5.0
"""The time for a move, when neither the settings nor a clock limit it."""
MAX_FREE_HANDICAP = 30


def with_play_defaults(settings: Settings, clock: Clock | None) -> Settings:
    """Fill in what a search for a move assumes of the settings that were left unset."""
    anti_mirror = settings["antiMirror"] or not settings.is_given("antiMirror")
    defaults = {"genmoveAntiMirror": anti_mirror}
    if clock is None and not is_limited(settings):
        defaults["maxTime"] = DEFAULT_SECONDS
    return settings.with_defaults(defaults)


@dataclass(frozen=True)
class Decision:
    move: Vertex
    resigns: bool
    analysis: Analysis
    playout_doubling_advantage: float
    """The advantage that the search assumed for the player who moves."""
    delay_s: float
    """How long to hold the move back, to seem to think it over."""


@dataclass(frozen=True)
class _Turn:
    """What `think` knew about a move, kept until the move is chosen."""

    game: Game
    settings: Settings
    restrictions: Sequence[Restriction]
    deadline_s: float
    may_pass_back: bool
    on_clock: bool


class Bot:
    """Use `search` to stop or read what `think` and `ponder` start."""

    def __init__(self, pool: SearchPool) -> None:
        self.search = Search(pool)
        self._side_search = Search(pool)
        """This scores the game and checks passes, so that the main search keeps its tree."""
        self._turn: _Turn | None = None
        self._recent: dict[Color, dict[int, float]] = {color: {} for color in Color}
        """Each player's value of the game, from -1 to 1, by the number of the move searched."""
        self._advantage = dict.fromkeys(Color, 0.0)

    def new_game(self) -> None:
        self.search.clear()
        self._turn = None
        self._recent = {color: {} for color in Color}

    def think(
        self,
        game: Game,
        settings: Settings,
        *,
        clock: Clock | None = None,
        started_at: float | None = None,
        restrictions: Sequence[Restriction] = (),
        ownership: bool = False,
    ) -> Future[None]:
        """Begin to search for a move, and return the search's future.

        `started_at` is the `time.monotonic()` at which the clock began to run, by default now.
        """
        late_s = 0.0 if started_at is None else time.monotonic() - started_at
        started_s = self.search.timer.now() - late_s
        recent = self._recent_values(game)
        settings = self._for_play(game, with_play_defaults(settings, clock), recent)
        limits = Limits.of(settings)
        if clock is not None:
            limits = limits_on_clock(limits, clock, game, settings, self.search.root_seconds)
        may_pass_back = passing.may_pass_back(game, settings)
        deadline_s = started_s + limits.seconds
        turn = _Turn(game.copy(), settings, restrictions, deadline_s, may_pass_back, bool(clock))
        limits = limits.scaled(resign.effort(game, settings, recent))
        if may_pass_back:  # Half of the time is kept for checking whether a pass is safe.
            limits = replace(limits, seconds=min(limits.seconds, (deadline_s - started_s) / 2))
        ended = self.search.start(
            game,
            settings,
            restrictions=restrictions,
            ownership=ownership or may_pass_back,
            limits=limits,
            started_s=started_s,
        )
        self._turn = turn
        return ended

    def wait(self, timeout_s: float) -> bool:
        """Return whether, within that time, the search has ended or its deadline has come."""
        assert self._turn is not None, "wait follows think"
        left_s = self._turn.deadline_s - self.search.timer.now()
        return self.search.wait(min(timeout_s, left_s)) or left_s <= timeout_s

    def decide(self) -> Decision:
        """Wait for the search that `think` began, at most until its deadline, and choose."""
        assert self._turn is not None, "decide follows think"
        try:
            self.wait(math.inf)
        finally:
            self.search.stop(wait=False)
        while not self.search.visits and not self.search.wait(0.002):
            pass  # There is no move without the root's evaluation.
        return run_steps(self._decision(self._turn))

    def choose_move(
        self,
        game: Game,
        settings: Settings,
        *,
        clock: Clock | None = None,
        started_at: float | None = None,
        restrictions: Sequence[Restriction] = (),
        ownership: bool = False,
    ) -> Decision:
        """`think`, then `decide`."""
        self.think(
            game,
            settings,
            clock=clock,
            started_at=started_at,
            restrictions=restrictions,
            ownership=ownership,
        )
        return self.decide()

    def choose_move_steps(self, game: Game, settings: Settings) -> Steps[Decision]:
        """`choose_move` for a bot that has no clock and does not ponder.

        It waits for the search's last evaluations, which must not run in the opponent's time.
        `maxTime` does not count any wait for the caller's thread. Closing it stops the search.
        """
        now = self.search.timer.now
        try:
            ended = self.think(game, settings)
            ended_s = yield completion_time(ended, now)
        finally:
            self.search.stop(wait=False)
        ended.result()  # This raises the search's fault, if it had one.
        assert self._turn is not None
        turn = replace(self._turn, deadline_s=self._turn.deadline_s + now() - ended_s)
        return (yield from self._decision(turn))

    def ponder(self, game: Game, settings: Settings) -> None:
        """Search between our moves, in a way that our next search can build on."""
        us = self._turn.game.player if self._turn else game.player.opponent
        changes = {
            "playoutDoublingAdvantage": self._advantage[us],
            "playoutDoublingAdvantagePla": us.name if self._advantage[us] else None,
            "antiMirror": False,
        }
        limits = Limits.of(settings, pondering=True)
        self.search.start(game, settings.updated(changes), limits=limits)

    def final_score(self, game: Game, settings: Settings) -> float:
        """White's margin. Unless the rules have settled it, it is estimated."""
        self.search.stop()
        return run_steps(self.final_score_steps(game, settings))

    def final_score_steps(self, game: Game, settings: Settings) -> Steps[float]:
        """`final_score` for a bot that does not ponder."""
        return scoring.final_score(self._side_search, game, settings)

    def dead_stones(self, game: Game, settings: Settings) -> list[Vertex]:
        self.search.stop()
        return run_steps(scoring.dead_stones(self._side_search, game, settings))

    def free_handicap(self, game: Game, settings: Settings, count: int) -> list[Vertex]:
        """Black's stones for an empty board like `game`'s: at most 30, or a quarter of it."""
        self.search.stop()
        return run_steps(self._handicap_stones(game, settings, count))

    def _handicap_stones(self, game: Game, settings: Settings, count: int) -> Steps[list[Vertex]]:
        random = position_generator(game, settings, "handicap")
        stones: list[Move] = []
        for _ in range(min(count, MAX_FREE_HANDICAP, game.width * game.height // 4)):
            board = Game(game.width, game.height, game.rules, stones=stones)
            request = root_request(self.search.evaluator, board, settings)
            evaluations = yield self.search.pool.evaluate(request)
            odds = np.nan_to_num(evaluations[0].policy.astype(float) + 1e-30).ravel()
            stones.append(Move(Color.BLACK, move_at(board, draw(odds, 0.25, random))))
        return [stone.vertex for stone in stones]

    def _decision(self, turn: _Turn) -> Steps[Decision]:
        """Choose from the search's results. Only the check of a pass needs to search further."""
        game, settings = turn.game, turn.settings
        analysis = self._analysis(turn, 0)
        if not analysis.moves or (analysis.human and settings["humanSLChosenMoveProp"]):
            analysis = self._analysis(turn, game.width * game.height + 1)
        move = choose_move(analysis, game, settings, position_generator(game, settings, "move"))
        move = yield from self._apply_passing_rules(turn, analysis, move)
        self._recent[game.player][len(game.moves)] = 2 * analysis.root.winrate - 1
        recent = self._recent_values(game, with_this_turn=True)
        resigns = resign.should_resign(game, settings, recent, analysis.root.lead)
        delay_s = self._delay_s(turn, analysis, move)
        return Decision(move, resigns, analysis, self._advantage[game.player], delay_s)

    def _analysis(self, turn: _Turn, min_moves: int) -> Analysis:
        analysis = self.search.analysis(ownership=turn.may_pass_back, min_moves=min_moves)
        assert analysis is not None
        return analysis

    def _delay_s(self, turn: _Turn, analysis: Analysis, move: Vertex) -> float:
        source = analysis.human or analysis
        prior = source.pass_policy if move is None else float(source.policy[move[1], move[0]])
        random = position_generator(turn.game, turn.settings, "delay")
        left_s = turn.deadline_s - self.search.timer.now() if turn.on_clock else math.inf
        return max(min(hesitation_s(prior, turn.settings, random), left_s), 0)

    def _recent_values(self, game: Game, *, with_this_turn: bool = False) -> list[float]:
        """The mover's values so far. Those of turns that were undone are dropped."""
        end = len(game.moves) + with_this_turn
        kept = {turn: value for turn, value in self._recent[game.player].items() if turn < end}
        self._recent[game.player] = kept
        return list(kept.values())

    def _for_play(self, game: Game, settings: Settings, recent: list[float]) -> Settings:
        """The settings for this move's search, with the advantage that its player assumes now."""
        advantage = settings["playoutDoublingAdvantage"]
        favored = settings["playoutDoublingAdvantagePla"]
        dynamic = settings.is_given("dynamicPlayoutDoublingAdvantageCapPerOppLead")
        if dynamic or not settings.is_given("playoutDoublingAdvantage"):
            previous = self._advantage[game.player]
            advantage = resign.dynamic_advantage(game, settings, recent, previous)
        elif favored and favored[0].upper() != game.player.letter:
            advantage = -advantage
        self._advantage[game.player] = advantage
        changes = {
            "playoutDoublingAdvantage": advantage,
            "playoutDoublingAdvantagePla": game.player.name if advantage else None,
            "antiMirror": settings["genmoveAntiMirror"],
        }
        return settings.updated(changes)

    def _apply_passing_rules(self, turn: _Turn, analysis: Analysis, move: Vertex) -> Steps[Vertex]:
        """Replace a pass that comes too soon with a move, or a needless move with a pass."""
        game, preferred = turn.game, move
        if move is None:
            preferred = passing.cleanup_move(game, turn.settings)
            if preferred is None and passing.would_throw_away(game, turn.settings, analysis):
                preferred = next((m.move for m in self._analysis(turn, 2).moves if m.move), None)
        elif turn.may_pass_back and passing.is_finished(game, analysis, move):
            preferred = None if (yield from self._is_pass_as_good(turn, analysis, move)) else move
        avoided = avoided_depths(game, turn.restrictions).get(game.player)
        return move if avoided is not None and avoided[index_of(game, preferred)] else preferred

    def _is_pass_as_good(self, turn: _Turn, analysis: Analysis, move: Vertex) -> Steps[bool]:
        """Whether short searches, in the time that is left, find a pass as good as `move`."""
        seconds = (turn.deadline_s - self.search.timer.now()) / 3
        if seconds <= 2 * self.search.root_seconds:
            return False
        limits = Limits(8 + min(analysis.root.visits // 10, 1000), seconds=seconds)
        outcomes = []
        for option in (None, move):
            after = turn.game.copy()
            after.play(after.player, option)
            search = scoring.impartial_search(self._side_search, after, turn.settings, limits)
            outcomes.append((yield from search))
        return passing.costs_nothing(*outcomes)
