"""Searches over the synthetic backend, and over the starter network."""

import functools

from outside import network_file

from katacy.core.settings import Settings
from katacy.engine.catalog import STARTER
from katacy.game.game import Game
from katacy.game.rules import parse_rules
from katacy.game.vertex import format_vertex
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.synthetic import SyntheticBackend
from katacy.neuralnet.evaluator import Evaluator
from katacy.play.bot import Bot
from katacy.search.pool import SearchPool
from katacy.search.search import Search

SEEDED = Settings(
    {
        "searchRandSeed": "tests",
        "numSearchThreads": 1,
        "maxVisits": 200,
        "maxMemoryMB": 100,
        "chosenMoveTemperature": 0,
        "chosenMoveTemperatureEarly": 0,
    }
)


def seeded(**changes):
    return SEEDED.updated(changes)


def empty_game(side=9, rules="chinese", komi=7.5, height=None):
    return Game(side, height, parse_rules(rules, komi), prevent_cleanup=True)


def synthetic_evaluator(settings=SEEDED, **options):
    return Evaluator(SyntheticBackend(**{"callers": 2, "batch_size": 4} | options), settings)


def synthetic_search(settings=SEEDED, **options):
    return Search(SearchPool(synthetic_evaluator(settings, **options)))


@functools.cache
def real_backend():
    """A network that plays Go, and that every installation has."""
    return load_backend(STARTER, BackendOptions("cpu", cpu_precision="fp32", threads=1))


def real_bot(settings=SEEDED):
    return Bot(SearchPool(Evaluator(real_backend(), settings)))


@functools.cache
def b6_backend():
    """KataGo's g170-b6c96, which is stronger than the starter. Without it the test skips."""
    return load_backend(
        network_file("g170-b6"), BackendOptions("cpu", cpu_precision="fp32", threads=1)
    )


def b6_bot(settings=SEEDED):
    return Bot(SearchPool(Evaluator(b6_backend(), settings)))


def visits_by_move(analysis):
    """The edge visits of the moves that were searched, by name."""
    height = len(analysis.policy)
    searched = (move for move in analysis.moves if move.symmetry_of is None)
    return {format_vertex(move.move, height): move.edge_visits for move in searched}


def names(game, vertices):
    return {format_vertex(vertex, game.height) for vertex in vertices}
