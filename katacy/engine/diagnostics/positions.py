"""Realistic positions at any board size, for measuring speed and accuracy."""

import random

from katacy.core.settings import Settings
from katacy.engine.configuration import rules_of
from katacy.engine.startup import new_game
from katacy.game.game import Game
from katacy.game.vertex import Vertex, parse_vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.stored_games import GAMES

# Ranges of move numbers, as shares of the board's area.
MIDDLE_GAME = (0.1, 0.5)
WHOLE_GAME = (0.0, 0.7)
_SAMPLED_GAMES = 2


def sample_positions(
    size: tuple[int, int],
    count: int,
    evaluator: Evaluator,
    settings: Settings,
    span: tuple[float, float] = MIDDLE_GAME,
) -> list[Game]:
    """`count` positions of (width, height), spread evenly over `span`, the same on every call.

    They come from stored games at the usual sizes, and from the network's policy at others.
    """
    width, height = size
    empty = new_game(size, rules_of(settings), settings, evaluator.backend.info)
    first, last = (round(share * width * height) for share in span)
    if width == height and width in GAMES:
        move_lists = [[parse_vertex(word, *size) for word in text.split()] for text in GAMES[width]]
    else:
        seeds = range(min(count, _SAMPLED_GAMES))
        move_lists = [_sampled_moves(empty, last, evaluator, settings, seed) for seed in seeds]
    positions = []
    for index in range(count):
        moves = move_lists[index % len(move_lists)]
        game = empty.copy()
        length = first + round((min(last, len(moves)) - first) * (index + 0.5) / count)
        for vertex in moves[:length]:
            game.play(game.player, vertex)
        positions.append(game)
    return positions


def _sampled_moves(
    empty: Game, length: int, evaluator: Evaluator, settings: Settings, seed: int
) -> list[Vertex]:
    """The moves of a game in which both players draw from the network's policy."""
    game, chance = empty.copy(), random.Random(seed)
    for _ in range(length):
        game.play(game.player, evaluator.evaluate(game, settings).sample_move(chance.random()))
    return [move.vertex for move in game.moves]
