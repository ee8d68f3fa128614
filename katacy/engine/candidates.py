"""A search's moves as text, with values from Black's point of view.

The Python API and reviews both report a search this way.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Color, format_vertex
from katacy.search.results.analysis import Analysis, Values


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A move that the search has looked at."""

    move: str
    visits: int
    prior: float
    black_winrate: float
    black_lead: float
    variation: tuple[str, ...]
    """The expected line of play, starting with `move`."""
    human_prior: float | None = None
    """The chance that the `humanSLProfile` would play it, if the engine has a `human_model`."""


def candidates_of(found: Analysis, height: int) -> tuple[Candidate, ...]:
    """The searched moves on a board of that height, the best first."""
    return tuple(
        Candidate(
            move=format_vertex(one.move, height),
            visits=one.values.visits,
            prior=one.prior,
            black_winrate=black_winrate(one.values, found.player),
            black_lead=black_lead(one.values, found.player),
            variation=tuple(format_vertex(move, height) for move in one.pv),
            human_prior=one.human_prior,
        )
        for one in found.moves
    )


def black_winrate(values: Values, player: Color) -> float:
    """Black's win rate, from `values` that are for `player`."""
    return 0.5 + black_sign(player) * (values.winrate - 0.5)


def black_lead(values: Values, player: Color) -> float:
    """Black's lead in points, from `values` that are for `player`."""
    return black_sign(player) * values.lead


def black_ownership(found: Analysis) -> NDArray[np.float32]:
    """[height, width], with 1 for Black's points. The search must have gathered ownership."""
    assert found.ownership is not None
    return found.ownership * np.float32(black_sign(found.player))


def black_sign(player: Color) -> int:
    """The factor that turns a lead of `player` into Black's, or back."""
    return 1 if player == Color.BLACK else -1
