"""How each game begins: its size, rules, handicap, komi and first moves."""

import math

import numpy as np

from katacy.game.game import Game
from katacy.game.vertex import Color, Move, Vertex
from katacy.neuralnet.info import area_flags_for
from katacy.neuralnet.request import raw_request
from katacy.play.game_lists import GameLists, Size
from katacy.search.pool import SearchPool
from katacy.search.steps import Steps
from katacy.selfplay.komi import even_komi, rounded_komi


class Openings(GameLists):
    """Draws the start of each game from the settings. Raises KatacyError if a list there is bad."""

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
