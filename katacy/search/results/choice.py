"""From the root's visits to the move to play."""

import math
from collections.abc import Sequence

import numpy as np

from katacy.core.random import Generator
from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.vertex import Vertex
from katacy.search.points import Floats
from katacy.search.results.analysis import Analysis
from katacy.search.results.node_info import EdgeInfo, NodeInfo
from katacy.search.root.endgame import has_dame_left
from katacy.search.root.preparation import Root, fade_early


def earned_weights(node: NodeInfo, root: Root, settings: Settings) -> list[float]:
    """Each edge's weight, less what selection would not have given it with hindsight."""
    weights = [edge.weight for edge in node.edges]
    if settings["fillDameBeforePass"] and has_dame_left(root.game, root.ownership, node.edges):
        weights = [edge.weight * (edge.move is not None) for edge in node.edges]
    if not any(weights):
        return weights
    leader = node.edges[_leader(node.edges, weights)]
    urgency = leader.utility + node.exploration * leader.prior / (1 + leader.weight)
    for i, edge in enumerate(node.edges):
        if edge is not leader:
            gap = max(urgency - edge.utility, 1e-30)
            deserved = max(node.exploration * edge.prior / gap - 1, 0)
            weights[i] = math.ceil(min(weights[i], deserved))
    return weights


def selection_values(node: NodeInfo, weights: list[float], settings: Settings) -> list[float]:
    """Raise the edge with the best lower bound above all that it beats, and drop the least."""
    edges, values = node.edges, list(weights)
    if not any(values):
        return values
    enough = settings["minVisitPropForLCB"] * values[_leader(edges, values)]
    if settings["useLcbForSelection"]:
        bounds = [edge.utility - edge.margin for edge in edges]
        eligible = (i for i, weight in enumerate(weights) if weight > 0 and weight >= enough)
        best = max(eligible, key=bounds.__getitem__)
        for edge, bound, weight in zip(edges, bounds, weights, strict=True):
            # The rival would need its margin this many times narrower to draw level.
            lead = max(bounds[best] - bound, 0)
            narrowing = (edge.margin + lead) / (edge.margin + lead / 5 + 1e-30)
            values[best] = max(values[best], weight * narrowing**2 if lead else 0)
    return without_least(values, settings)


def without_least(values: list[float], settings: Settings) -> list[float]:
    cap = max(values, default=0) / 64
    floor, cut = min(settings["chosenMovePrune"], cap), min(settings["chosenMoveSubtract"], cap)
    return [max(value - cut, 0.0) if value >= floor else 0.0 for value in values]


def choose_move(analysis: Analysis, game: Game, settings: Settings, random: Generator) -> Vertex:
    """Draw a move by its selection value, with temperature; without visits, by its prior.

    Passes if every move is avoided.
    """
    moves = [move for move in analysis.moves if move.symmetry_of is None]
    if not moves:
        return None
    values = np.array([move.selection_value for move in moves])
    if not values.any():
        values = np.array([move.prior for move in moves])
    early, late = settings["chosenMoveTemperatureEarly"], settings["chosenMoveTemperature"]
    temperature = fade_early(game, settings, early, late)
    below = settings["chosenMoveTemperatureOnlyBelowProb"]
    return moves[draw(values, temperature, random, below)].move


def draw(values: Floats, temperature: float, random: Generator, below: float = 1.0) -> int:
    """A random index. Temperature acts only on the part of a share that is under `below`."""
    if (temperature <= 1e-4 and below >= 1) or not values.any():
        return int(values.argmax())
    odds = values / values.max()
    odds /= max(min(below * odds.sum(), 1), 1e-50)
    odds[odds < 1] **= 1 / max(temperature, 1e-4)
    ends = odds.cumsum()
    return int(np.searchsorted(ends, random.uniform() * ends[-1], side="right"))


def _leader(edges: Sequence[EdgeInfo], weights: list[float]) -> int:
    """The most explored edge. With few visits the prior counts, and the last visit does not."""

    def steadiness(i: int) -> float:
        return weights[i] * (1 - 1 / max(edges[i].visits, 1)) + 2 * edges[i].prior

    return max((i for i, weight in enumerate(weights) if weight), key=steadiness)
