"""A node and its moves as read from the graph, for the player to move there."""

from typing import NamedTuple

from katacy.game.vertex import Vertex
from katacy.search.results.analysis import Values

PV = tuple[tuple[Vertex, int, int], ...]
"""A principal variation: moves, with the visits of their nodes and of their edges."""


class EdgeInfo(NamedTuple):
    move: Vertex
    values: Values
    visits: int
    """This and `weight` are the edge's."""
    weight: float
    prior: float
    utility: float
    """With the root's bonus for the move."""
    margin: float
    """From `utility` down to its lower confidence bound."""
    pv: PV


class NodeInfo(NamedTuple):
    values: Values
    own: Values
    exploration: float
    """The factor on the priors in selection."""
    first_play: float
    """The utility presumed for a move that has no visit."""
    edges: tuple[EdgeInfo, ...]
