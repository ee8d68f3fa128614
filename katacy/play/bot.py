"""A player: a search, with the clock, the course of the game and good manners around it."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.vertex import Color, Move, Vertex
from katacy.neuralnet.request import root_request
from katacy.play import passing, resign, scoring
from katacy.play.clock import Clock
from katacy.play.timing import limits_on_clock
from katacy.search.limits import Limits, is_limited
from katacy.search.points import index_of, move_at
from katacy.search.pool import SearchPool
from katacy.search.results.analysis import Analysis
from katacy.search.results.choice import choose_move, draw
from katacy.search.results.human_policy import hesitation_s
from katacy.search.root.preparation import Restriction, avoided_depths
from katacy.search.search import Search, position_generator

DEFAULT_SECONDS = 5.0
"""For a move, when neither the settings nor a clock limit it."""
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
    """That of the player who moves."""
    delay_s: float
    """How long to hold the move back, to seem to think it over."""


@dataclass(frozen=True)
class _Turn:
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
        self._scout = Search(pool)  # Side questions spare the main tree.
        self._turn: _Turn | None = None
        self._recent: dict[Color, dict[int, float]] = {color: {} for color in Color}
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
    ) -> None:
        """Begin to search for a move. The clock has run since `time.monotonic()` `started_at`."""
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
        if may_pass_back:  # Leave time to look into that.
            limits = replace(limits, seconds=min(limits.seconds, (deadline_s - started_s) / 2))
        self.search.start(
            game,
            settings,
            restrictions=restrictions,
            ownership=ownership or may_pass_back,
            limits=limits,
            started_s=started_s,
        )
        self._turn = turn

    def wait(self, timeout_s: float) -> bool:
        """Return whether, within that time, the search has ended or its deadline has come."""
        assert self._turn is not None, "wait follows think"
        left_s = self._turn.deadline_s - self.search.timer.now()
        return self.search.wait(min(timeout_s, left_s)) or left_s <= timeout_s

    def decide(self) -> Decision:
        """Wait for the search that `think` began, at most until its deadline, and choose."""
        assert self._turn is not None, "decide follows think"
        turn, game, settings = self._turn, self._turn.game, self._turn.settings
        try:
            self.wait(math.inf)
        finally:
            self.search.stop(wait=False)
        while not self.search.visits and not self.search.wait(0.002):
            pass  # There is no move without the root's evaluation.
        analysis = self._analysis(turn, 0)
        if not analysis.moves or (analysis.human and settings["humanSLChosenMoveProp"]):
            analysis = self._analysis(turn, game.width * game.height + 1)
        move = choose_move(analysis, game, settings, position_generator(game, settings, "move"))
        move = self._with_manners(turn, analysis, move)
        self._recent[game.player][len(game.moves)] = 2 * analysis.root.winrate - 1
        recent = self._recent_values(game, with_this_turn=True)
        resigns = resign.should_resign(game, settings, recent, analysis.root.lead)
        delay_s = self._delay_s(turn, analysis, move)
        return Decision(move, resigns, analysis, self._advantage[game.player], delay_s)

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
        return scoring.final_score(self._scout, game, settings)

    def dead_stones(self, game: Game, settings: Settings) -> list[Vertex]:
        self.search.stop()
        return scoring.dead_stones(self._scout, game, settings)

    def free_handicap(self, game: Game, settings: Settings, count: int) -> list[Vertex]:
        """Black's stones for an empty board like `game`'s: at most 30, or a quarter of it."""
        self.search.stop()
        random = position_generator(game, settings, "handicap")
        stones: list[Move] = []
        for _ in range(min(count, MAX_FREE_HANDICAP, game.width * game.height // 4)):
            board = Game(game.width, game.height, game.rules, stones=stones)
            policy = root_request(self.search.evaluator, board, settings).run_here()[0].policy
            odds = np.nan_to_num(policy.astype(float) + 1e-30).ravel()
            stones.append(Move(Color.BLACK, move_at(board, draw(odds, 0.25, random))))
        return [stone.vertex for stone in stones]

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
        advantage, favored = (settings[f"playoutDoublingAdvantage{end}"] for end in ("", "Pla"))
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

    def _with_manners(self, turn: _Turn, analysis: Analysis, move: Vertex) -> Vertex:
        game, polite = turn.game, move
        if move is None:
            polite = passing.cleanup_move(game, turn.settings)
            if polite is None and passing.would_throw_away(game, turn.settings, analysis):
                polite = next((m.move for m in self._analysis(turn, 2).moves if m.move), None)
        elif turn.may_pass_back and passing.is_finished(game, analysis, move):
            polite = None if self._can_spare(turn, analysis, move) else move
        avoided = avoided_depths(game, turn.restrictions).get(game.player)
        return move if avoided is not None and avoided[index_of(game, polite)] else polite

    def _can_spare(self, turn: _Turn, analysis: Analysis, move: Vertex) -> bool:
        """Whether short searches, in the time that is left, find a pass as good as `move`."""
        seconds = (turn.deadline_s - self.search.timer.now()) / 3
        if seconds <= 2 * self.search.root_seconds:
            return False
        limits = Limits(8 + min(analysis.root.visits // 10, 1000), seconds=seconds)
        outcomes = []
        for option in (None, move):
            after = turn.game.copy()
            after.play(after.player, option)
            outcomes.append(scoring.survey(self._scout, after, turn.settings, limits))
        return passing.costs_nothing(*outcomes)
