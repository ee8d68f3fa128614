"""The lists of board sizes and rules from which self-play and gating draw their games."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.core.settings.schema import Setting
from katacy.game.rules import Rules, Scoring
from katacy.game.vertex import MAX_SIDE, MIN_SIDE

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


class GameLists:
    """Reads `bSizes`, `koRules` and the like. Raises KatacyError if a list is malformed."""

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
