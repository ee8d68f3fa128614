"""A node and its moves as read from the graph, for the player to move there."""

from typing import NamedTuple

from katacy.game.vertex import Vertex
from katacy.search.results.analysis import Values

PV = tuple[tuple[Vertex, int, int], ...]
"""A principal variation: moves, with the visits of their nodes and of their edges."""


class EdgeInfo(NamedTuple):
    """One move with at least one visit."""

    move: Vertex
    values: Values
    """Those of the node after the move, which transpositions may have visited too."""
    visits: int
    """The playouts that took this move."""
    weight: float
    """The share of the node's weight that came through this move."""
    prior: float
    utility: float
    """`values.utility`, plus the root's bonus for the move."""
    margin: float
    """How far the lower confidence bound lies below `utility`."""
    pv: PV


class NodeInfo(NamedTuple):
    """A position with at least one visit."""

    values: Values
    """The means over all playouts through it."""
    own: Values
    """The network's evaluation of this position alone."""
    exploration: float
    """The c of PUCT's score Q + c * P / (1 + W). It includes the root of the node's weight."""
    first_play: float
    """First-play urgency: the utility assumed for a move that has no visit."""
    edges: tuple[EdgeInfo, ...]
