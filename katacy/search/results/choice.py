"""From the root's visits to the move to play.

1. `earned_weights` takes from each move the weight that only exploration gave it.
2. `selection_values` boosts the move with the best lower confidence bound.
3. `choose_move` draws a move by those values, with a temperature.
"""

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
    """Each edge's weight, reduced to what PUCT would have given it had it known the final values.

    The most explored move keeps its weight, and has the PUCT score S = Q + c * P / (1 + W). Another
    move reaches that score at the weight

        W' = c * P' / (S - Q') - 1

    and keeps no more than that, rounded up. This removes forced playouts, and visits spent on a
    move before it was refuted. Under `fillDameBeforePass`, a pass gets no weight while dame remain.
    """
    weights = [edge.weight for edge in node.edges]
    if settings["fillDameBeforePass"] and has_dame_left(root.game, root.ownership, node.edges):
        weights = [0.0 if edge.move is None else edge.weight for edge in node.edges]
    if not any(weights):
        return weights
    leader = node.edges[_most_explored(node.edges, weights)]
    leader_score = leader.utility + node.exploration * leader.prior / (1 + leader.weight)
    for i, edge in enumerate(node.edges):
        if edge is not leader:
            gap = max(leader_score - edge.utility, 1e-30)
            deserved = max(node.exploration * edge.prior / gap - 1, 0)
            weights[i] = math.ceil(min(weights[i], deserved))
    return weights


def selection_values(node: NodeInfo, weights: list[float], settings: Settings) -> list[float]:
    """Each edge's weight in the choice of a move, given its `earned_weights`.

    A move's lower confidence bound is LCB = utility - margin. Among the moves with enough weight,
    the one with the best LCB is raised above each rival whose LCB is lower by some gap:

        value = max(value, rival's weight * ((margin + gap) / (margin + gap / 5)) ** 2)

    Here `margin` is the rival's. A margin shrinks with the square root of the weight, so the square
    turns a ratio of margins into one of weights. The gap / 5 caps the factor at 25.
    """
    edges = node.edges
    values = list(weights)
    if not any(values):
        return values
    if settings["useLcbForSelection"]:
        enough = settings["minVisitPropForLCB"] * weights[_most_explored(edges, weights)]
        bounds = [edge.utility - edge.margin for edge in edges]
        eligible = (i for i, weight in enumerate(weights) if weight > 0 and weight >= enough)
        best = max(eligible, key=bounds.__getitem__)
        for rival, bound, weight in zip(edges, bounds, weights, strict=True):
            gap = bounds[best] - bound
            if gap > 0:
                ratio = (rival.margin + gap) / (rival.margin + gap / 5 + 1e-30)
                values[best] = max(values[best], weight * ratio**2)
    return prune_low_weights(values, settings)


def prune_low_weights(values: list[float], settings: Settings) -> list[float]:
    """Zero the values below `chosenMovePrune`, and take `chosenMoveSubtract` from the others.

    Both are capped at 1/64 of the largest value, so that a very short search keeps its moves.
    """
    cap = max(values, default=0) / 64
    floor = min(settings["chosenMovePrune"], cap)
    cut = min(settings["chosenMoveSubtract"], cap)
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
    early = settings["chosenMoveTemperatureEarly"]
    late = settings["chosenMoveTemperature"]
    temperature = fade_early(game, settings, early, late)
    below = settings["chosenMoveTemperatureOnlyBelowProb"]
    return moves[draw(values, temperature, random, below)].move


def draw(values: Floats, temperature: float, random: Generator, below: float = 1.0) -> int:
    """A random index, with odds of values ** (1 / temperature). Temperature 0 takes the largest.

    With `below` under 1, let p be each value's share of their sum, and t the lesser of `below` and
    the largest p. The odds are then (p / t) ** (1 / temperature) where p < t, and p / t elsewhere.
    """
    if (temperature <= 1e-4 and below >= 1) or not values.any():
        return int(values.argmax())
    odds = values / values.max()
    odds /= max(min(below * odds.sum(), 1), 1e-50)
    odds[odds < 1] **= 1 / max(temperature, 1e-4)
    cumulative = odds.cumsum()
    return int(np.searchsorted(cumulative, random.uniform() * cumulative[-1], side="right"))


def _most_explored(edges: Sequence[EdgeInfo], weights: list[float]) -> int:
    """The index of the edge with the most weight.

    Each edge's latest visit is left out, and twice its prior is added, so that in a search of a few
    visits the policy decides rather than chance.
    """

    def settled_weight(i: int) -> float:
        return weights[i] * (1 - 1 / max(edges[i].visits, 1)) + 2 * edges[i].prior

    return max((i for i, weight in enumerate(weights) if weight), key=settled_weight)
