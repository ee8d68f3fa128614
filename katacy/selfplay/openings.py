"""How each game begins: its size, rules, handicap, komi and first moves."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.core.settings.schema import Setting
from katacy.game.game import Game
from katacy.game.rules import Rules, Scoring
from katacy.game.vertex import MAX_SIDE, MIN_SIDE, Color, Move, Vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.info import area_flags_for
from katacy.selfplay.komi import even_komi, rounded_komi

Item = TypeVar("Item")
_RULE_OF_LIST = {
    "koRules": "ko",
    "scoringRules": "scoring",
    "taxRules": "tax",
    "multiStoneSuicideLegals": "suicide",
    "hasButtons": "hasButton",
}


class Openings:
    """The settings' lists, checked. Raises KatacyError."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.sides = [int(side) for side in _numbers(settings, "bSizes", int, MIN_SIDE, MAX_SIDE)]
        odds = [1.0] * len(self.sides)
        if settings["bSizeRelProbs"]:
            odds = _numbers(settings, "bSizeRelProbs", float, 0, 10**9)
        if len(odds) != len(self.sides) or not any(odds):
            raise KatacyError("bSizeRelProbs needs a number for each of bSizes, and one above 0")
        self._chances = np.array(odds) / sum(odds)
        self.padded_side: int = settings["dataBoardLen"] or max(self.sides)
        if self.padded_side < max(self.sides):
            raise KatacyError(f"dataBoardLen must be at least {max(self.sides)}, as in bSizes")
        self._rules = {rule: _listed(settings, name, str) for name, rule in _RULE_OF_LIST.items()}
        for name, rule in _RULE_OF_LIST.items():
            _listed(settings, name, lambda word, rule=rule: Rules().with_rule(rule, word))  # type: ignore[misc]

    @property
    def usual_side(self) -> int:
        return max(zip(self._chances.tolist(), self.sides, strict=True))[1]

    def draw_rules(self, random: np.random.Generator) -> Rules:
        """One word from each list. The komi is still to be set."""
        rules = Rules()
        for rule, words in self._rules.items():
            rules = rules.with_rule(rule, words[random.integers(len(words))])
        return rules.with_rule("hasButton", rules.button and rules.scoring == Scoring.AREA)

    def draw(self, evaluator: Evaluator, random: np.random.Generator) -> Game:
        settings = self._settings
        game = self._with_handicap(evaluator, random)
        evens = settings["komiAuto"]
        if game.setup:
            evens = random.random() < settings["handicapCompensateKomiProb"]
        if settings["initGamesWithPolicy"]:
            mean = settings["policyInitAreaProp"] * game.width * game.height
            self._set_komi(game, evaluator, evens, random)
            for _ in range(min(int(random.exponential(mean)), game.width * game.height // 2)):
                if (vertex := self._sampled(game, evaluator, random)) is not None:
                    game.play(game.player, vertex)
            if random.random() < settings["compensateAfterPolicyInitProb"]:
                self._set_komi(game, evaluator, True, random)
        else:
            self._set_komi(game, evaluator, evens, random)
        return game

    def _with_handicap(self, evaluator: Evaluator, random: np.random.Generator) -> Game:
        settings = self._settings
        width, height = random.choice(self.sides, 2, p=self._chances).tolist()
        if random.random() >= settings["allowRectangleProb"]:
            height = width
        rules = self.draw_rules(random)
        area_flags = area_flags_for(evaluator.backend.info, settings)

        def set_up(stones: list[Move], player: Color) -> Game:
            options = {"stones": stones, "first_player": player}
            return Game(width, height, rules, area_flags=area_flags, **options)  # type: ignore[arg-type]

        stones: list[Move] = []
        most = (min(width, height) - 7) // 2
        if most >= 2 and random.random() < settings["handicapProb"]:
            for _ in range(random.integers(2, most + 1)):
                vertex = self._sampled(set_up(stones, Color.BLACK), evaluator, random)
                stones.append(Move(Color.BLACK, vertex))
        return set_up(stones, Color.WHITE if stones else Color.BLACK)

    def _set_komi(
        self, game: Game, evaluator: Evaluator, evens: bool, random: np.random.Generator
    ) -> None:
        settings = self._settings
        even = even_komi(evaluator, game, settings) if evens else None
        stdev = settings["komiStdev"]
        if random.random() < settings["komiBigStdevProb"]:
            stdev = settings["komiBigStdev"] * math.sqrt(game.width * game.height) / 19
        mean = settings["komiMean"] if even is None else even
        game.set_komi(rounded_komi(game, random.normal(mean, stdev)))

    def _sampled(self, game: Game, evaluator: Evaluator, random: np.random.Generator) -> Vertex:
        evaluation = evaluator.evaluate(game, self._settings, symmetry=int(random.integers(8)))
        return evaluation.sample_move(random.random())


def _listed(settings: Settings, name: str, read: Callable[[str], Item]) -> list[Item]:
    try:
        return list(map(read, re.findall(r"[^\s,]+", settings[name]) or [""]))
    except KatacyError as fault:
        raise KatacyError(f"in {name}, {fault}") from None


def _numbers(
    settings: Settings, name: str, kind: type[int] | type[float], low: float, high: float
) -> list[float]:
    item = Setting("each", kind, None, "", low, high)
    return _listed(settings, name, lambda word: float(str(item.parse(word))))
