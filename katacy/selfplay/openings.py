"""How each game begins: its size, rules, handicap, komi and first moves."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.core.settings.schema import Setting
from katacy.game.game import Game
from katacy.game.rules import Rules, Scoring
from katacy.game.vertex import MAX_SIDE, MIN_SIDE, Color, Move, Vertex
from katacy.neuralnet.info import area_flags_for
from katacy.neuralnet.request import raw_request
from katacy.search.pool import SearchPool
from katacy.search.steps import Steps
from katacy.selfplay.komi import even_komi, rounded_komi

Item = TypeVar("Item")
Size: TypeAlias = tuple[int, int]
"""A board's width and height."""

_RULE_OF_SETTING = {
    "koRules": "ko",
    "scoringRules": "scoring",
    "taxRules": "tax",
    "multiStoneSuicideLegals": "suicide",
    "hasButtons": "hasButton",
}


class Openings:
    """Draws the start of each game from the settings. Raises KatacyError if a list there is bad."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.sides = [int(side) for side in _numbers(settings, "bSizes", int, MIN_SIDE, MAX_SIDE)]
        odds = [1.0] * len(self.sides)
        if settings["bSizeRelProbs"]:
            odds = _numbers(settings, "bSizeRelProbs", float, 0, 10**9)
        if len(odds) != len(self.sides) or not any(odds):
            raise KatacyError("bSizeRelProbs needs a number for each of bSizes, and one above 0")
        self._side_chances: dict[int, float] = defaultdict(float)
        total_odds = sum(odds)
        for side, side_odds in zip(self.sides, odds, strict=True):
            self._side_chances[side] += side_odds / total_odds

        self.padded_side: int = settings["dataBoardLen"] or max(self.sides)
        """The side of the square that every row's board is padded to."""
        if self.padded_side < max(self.sides):
            raise KatacyError(f"dataBoardLen must be at least {max(self.sides)}, as in bSizes")

        self._rule_choices: dict[str, list[str]] = {}
        for name, rule in _RULE_OF_SETTING.items():
            _parse_list(settings, name, partial(Rules().with_rule, rule))  # This checks each word.
            self._rule_choices[rule] = _parse_list(settings, name, str)

    @property
    def usual_side(self) -> int:
        """The likeliest of `bSizes`, or the largest of those that tie."""
        return max(self._side_chances, key=lambda side: (self._side_chances[side], side))

    def size_shares(self) -> dict[Size, float]:
        """The share of games that each size should get. They are above 0, and add up to 1.

        The width follows `bSizeRelProbs`. With the chance `allowRectangleProb` the height is drawn
        by itself in the same way, and otherwise it equals the width.
        """
        rectangle_chance = self._settings["allowRectangleProb"]
        shares = {}
        for width, width_chance in self._side_chances.items():
            for height, height_chance in self._side_chances.items():
                share = rectangle_chance * width_chance * height_chance
                if height == width:
                    share += (1 - rectangle_chance) * width_chance
                if share > 0:
                    shares[width, height] = share
        return shares

    def draw_size(self, random: np.random.Generator) -> Size:
        """One size, by `size_shares`."""
        shares = self.size_shares()
        return list(shares)[random.choice(len(shares), p=list(shares.values()))]

    def draw_rules(self, random: np.random.Generator) -> Rules:
        """Rules with one choice from each of the settings' lists. The komi is still to be set."""
        rules = Rules()
        for rule, words in self._rule_choices.items():
            rules = rules.with_rule(rule, words[random.integers(len(words))])
        return rules.with_rule("hasButton", rules.button and rules.scoring == Scoring.AREA)

    def draw(self, pool: SearchPool, size: Size, random: np.random.Generator) -> Steps[Game]:
        """A game of this size, with its rules, handicap, komi and unsearched first moves."""
        settings = self._settings
        game = yield from self._draw_setup(pool, size, random)
        is_fair = settings["komiAuto"]
        if game.setup:
            is_fair = random.random() < settings["handicapCompensateKomiProb"]
        yield from self._draw_komi(pool, game, random, is_fair=is_fair)
        if settings["initGamesWithPolicy"]:
            area = game.width * game.height
            moves = int(random.exponential(settings["policyInitAreaProp"] * area))
            for _ in range(min(moves, area // 2)):
                vertex = yield from self._sample_policy(pool, game, random)
                if vertex is not None:
                    game.play(game.player, vertex)
            if random.random() < settings["compensateAfterPolicyInitProb"]:
                yield from self._draw_komi(pool, game, random, is_fair=True)
        return game

    def _draw_setup(self, pool: SearchPool, size: Size, random: np.random.Generator) -> Steps[Game]:
        """A game with its rules and perhaps handicap stones, which the policy places."""
        rules = self.draw_rules(random)
        area_flags = area_flags_for(pool.evaluator.backend.info, self._settings)
        stones: list[Move] = []

        def set_up(player: Color) -> Game:
            return Game(*size, rules, area_flags=area_flags, stones=stones, first_player=player)

        max_handicap = (min(size) - 7) // 2  # From 2 on 11x11 to 6 on 19x19.
        if max_handicap >= 2 and random.random() < self._settings["handicapProb"]:
            for _ in range(random.integers(2, max_handicap + 1)):
                vertex = yield from self._sample_policy(pool, set_up(Color.BLACK), random)
                stones.append(Move(Color.BLACK, vertex))
        return set_up(Color.WHITE if stones else Color.BLACK)

    def _draw_komi(
        self, pool: SearchPool, game: Game, random: np.random.Generator, *, is_fair: bool
    ) -> Steps[None]:
        """Set a random komi around the even one if `is_fair`, or else around `komiMean`."""
        settings = self._settings
        mean = None
        if is_fair:
            mean = yield from even_komi(pool, game, settings)
        if mean is None:
            mean = settings["komiMean"]
        stdev = settings["komiStdev"]
        if random.random() < settings["komiBigStdevProb"]:
            stdev = settings["komiBigStdev"] * math.sqrt(game.width * game.height) / 19
        game.set_komi(rounded_komi(game, random.normal(mean, stdev)))

    def _sample_policy(
        self, pool: SearchPool, game: Game, random: np.random.Generator
    ) -> Steps[Vertex]:
        """Draw a move from the network's raw policy, under a random symmetry."""
        symmetries = [int(random.integers(8))]
        request = raw_request(pool.evaluator, [game], self._settings, symmetries=symmetries)
        (evaluation,) = yield pool.evaluate(request)
        vertex: Vertex = evaluation.sample_move(random.random())
        return vertex


def _parse_list(settings: Settings, name: str, parse: Callable[[str], Item]) -> list[Item]:
    """Parse each word of a setting that is a list. An error names the setting."""
    words = re.findall(r"[^\s,]+", settings[name]) or [""]
    try:
        return [parse(word) for word in words]
    except KatacyError as fault:
        raise KatacyError(f"in {name}, {fault}") from None


def _numbers(
    settings: Settings, name: str, kind: type[int] | type[float], low: float, high: float
) -> list[float]:
    """The numbers in a setting that is a list, each checked to be from `low` to `high`."""
    item = Setting("each", kind, None, "", low, high)
    return _parse_list(settings, name, lambda word: float(str(item.parse(word))))
