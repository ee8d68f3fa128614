"""Sequential halving at the root with Gumbel noise, which improves the policy at few visits.

It follows Danihelka and others, "Policy improvement by planning with Gumbel" (2022).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.search.limits import Limits
from katacy.search.points import Floats, index_of
from katacy.search.results.node_info import NodeInfo
from katacy.search.root.preparation import Root
from katacy.search.search import Search
from katacy.search.steps import Steps

_VISIT_OFFSET = 50


@dataclass(frozen=True)
class Halving:
    root: Root
    node: NodeInfo
    winner: int
    """In policy order."""
    policy: Floats
    """The improved policy, which gives moves without visits the root's own value."""


def halve(
    search: Search, game: Game, settings: Settings, visits: int, noise: NDArray[np.float64]
) -> Steps[Halving]:
    """Search from an empty tree for about `visits`. `noise` has a value for each move."""
    search.clear()
    yield search.start(game, settings, limits=Limits(1))
    root = search.root
    legal = root.priors >= 0
    logits = np.where(legal, np.log(np.maximum(root.priors, 1e-30)), -np.inf)
    count = min(settings["gumbelMoves"], max(visits // 4, 2), int(legal.sum()))
    contenders = np.argsort(-(logits + noise))[:count]
    each, left = 0, visits - 1
    for rounds in range(max(math.ceil(math.log2(count)), 1), 0, -1):
        more = max(left // (rounds * len(contenders)), 1) if count > 1 else 1
        yield search.visit_each(contenders.tolist(), each, more)
        each, left = each + more, left - more * len(contenders)
        node = search.node_info([], 1)
        assert node is not None
        scale = settings["gumbelValueScale"] * (_VISIT_OFFSET + each)
        merits = logits + scale * _completed_values(root, node)
        ranked = contenders[np.argsort(-(merits + noise)[contenders], kind="stable")]
        contenders = ranked[: (len(ranked) + 1) // 2]
    policy = np.exp(merits - merits.max())
    assert node is not None
    return Halving(root, node, int(contenders[0]), policy / policy.sum())


def _completed_values(root: Root, node: NodeInfo) -> Floats:
    """Half of each move's utility, so that a win and a loss lie 1 apart."""
    visits = sum(edge.visits for edge in node.edges)
    priors = sum(edge.prior for edge in node.edges)
    tried = sum(edge.prior * edge.utility for edge in node.edges) / priors
    values = np.full(len(root.priors), (node.own.utility + visits * tried) / (1 + visits))
    for edge in node.edges:
        values[index_of(root.game, edge.move)] = edge.utility
    return np.asarray(values / 2)
