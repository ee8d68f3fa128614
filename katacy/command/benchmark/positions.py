"""Realistic positions at any board size, for measuring speed and accuracy."""

import random

from katacy.command.benchmark.games import GAMES
from katacy.command.sampling import sample_move
from katacy.command.startup import new_game, rules_of
from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.vertex import Vertex, parse_vertex
from katacy.neuralnet.evaluator import Evaluator

MIDDLE_GAME = (0.1, 0.5)
"""The range of move numbers that positions come from, as shares of the board's area."""
_SAMPLED_GAMES = 2


def middle_game_positions(
    side: int, count: int, evaluator: Evaluator, settings: Settings
) -> list[Game]:
    """`count` positions spread over the middle game, the same on every call.

    They come from stored games at the usual sizes, and from the network's policy at others.
    """
    empty = new_game((side, side), rules_of(settings), settings, evaluator.backend.info)
    first, last = (round(share * side * side) for share in MIDDLE_GAME)
    if side in GAMES:
        lines = [[parse_vertex(word, side, side) for word in text.split()] for text in GAMES[side]]
    else:
        seeds = range(min(count, _SAMPLED_GAMES))
        lines = [_sampled_line(empty, last, evaluator, settings, seed) for seed in seeds]
    positions = []
    for index in range(count):
        length = first + round((last - first) * (index + 0.5) / count)
        game = empty.copy()
        for vertex in lines[index % len(lines)][:length]:
            game.play(game.player, vertex)
        positions.append(game)
    return positions


def _sampled_line(
    empty: Game, length: int, evaluator: Evaluator, settings: Settings, seed: int
) -> list[Vertex]:
    game, chance = empty.copy(), random.Random(seed)
    for _ in range(length):
        game.play(game.player, sample_move(game, evaluator.evaluate(game, settings), chance))
    return [move.vertex for move in game.moves]
