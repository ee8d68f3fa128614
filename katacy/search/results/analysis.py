"""What a search has found. Every value is for the player to move at the root."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Color, Vertex
from katacy.neuralnet.evaluation import Evaluation


@dataclass(frozen=True)
class Values:
    """The weighted means over the playouts through one position.

    `weight` is the playouts' total weight, which differs from `visits` under `useUncertainty`.
    `utility` is what the search maximises: a mix of the result and the score. `no_result` is the
    chance of a void game, and `lead` is the change of komi, in points, that would make the game
    even.
    """

    visits: int
    weight: float
    utility: float
    winrate: float
    no_result: float
    lead: float
    score: float
    """The expected final score in self-play."""
    score_stdev: float


@dataclass(frozen=True)
class MoveAnalysis:
    """One move at the root. Ownership maps are [height, width] from the top left."""

    move: Vertex
    values: Values
    edge_visits: int
    """The playouts that took this move. `values.visits` also counts those by transposition."""
    edge_weight: float
    prior: float
    lcb: float
    """A lower confidence bound on the win rate."""
    utility_lcb: float
    selection_value: float
    """The move's weight in the choice of a move to play, before temperature."""
    pv: tuple[Vertex, ...]
    """The principal variation, starting with `move`."""
    pv_visits: tuple[int, ...]
    """The visits of the position after each move of `pv`."""
    pv_edge_visits: tuple[int, ...]
    """The visits of each move of `pv` itself."""
    human_prior: float | None = None
    symmetry_of: Vertex = None
    """If this move was not searched, the symmetric move whose figures it repeats."""
    ownership: NDArray[np.float32] | None = None
    ownership_stdev: NDArray[np.float32] | None = None


@dataclass(frozen=True)
class Analysis:
    """A snapshot of a search. `moves` has the best first."""

    player: Color
    root: Values
    raw: Values
    """The network's own opinion of the root."""
    raw_winrate_error: float
    """The error that the network expects in its own value, on a scale from -1 to 1.

    This and the next two are -1 for a network that does not predict them.
    """
    raw_score_error: float
    raw_variance_time: float
    policy: NDArray[np.float32]
    """Priors [height, width] from the top left, NaN where a move is illegal."""
    pass_policy: float
    moves: tuple[MoveAnalysis, ...]
    playouts: int
    """The visits that this search added to those reused from earlier searches."""
    human: Evaluation | None = None
    """The human-style network's opinion of the root. Unlike the rest, its values are White's."""
    ownership: NDArray[np.float32] | None = None
    ownership_stdev: NDArray[np.float32] | None = None
