"""What the engine returns. Values are Black's, and arrays run from the top left."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from katacy.api.drawing import draw_svg
from katacy.api.position import Position, game_of
from katacy.engine.candidates import Candidate as Candidate
from katacy.engine.candidates import black_lead, black_ownership, black_winrate, candidates_of
from katacy.game.vertex import parse_vertex
from katacy.neuralnet.evaluation import Evaluation
from katacy.search.results import analysis as internal

Floats = NDArray[np.float32]
_DRAWN_CANDIDATES = 5

# Pickles name a class by its module. This keeps them valid wherever the class is defined.
Candidate.__module__ = __name__


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluations:
    """The network's opinion of n positions, without search."""

    black_winrate: Floats
    """[n], from 0 to 1."""
    black_lead: Floats
    """[n], in points."""
    black_ownership: Floats
    """[n, height, width], from -1 to 1."""
    policy: Floats
    """[n, height, width], for the player to move. An illegal move has 0."""
    pass_policy: Floats
    """[n]"""


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis:
    """The result of a search."""

    position: Position
    visits: int
    black_winrate: float
    black_lead: float
    black_ownership: Floats = field(repr=False)
    """[height, width], from -1 to 1."""
    candidates: tuple[Candidate, ...] = field(repr=False)
    """One or more, the best first."""

    @property
    def best_move(self) -> str:
        return self.candidates[0].move

    def _repr_svg_(self) -> str:
        points = (parse_vertex(one.move, *self.position.size) for one in self.candidates)
        ranked = zip(points, range(1, _DRAWN_CANDIDATES + 1), strict=False)
        labels = {point: str(rank) for point, rank in ranked if point}
        return draw_svg(game_of(self.position), self.black_ownership, labels)


def evaluations_of(found: Sequence[Evaluation], width: int, height: int) -> Evaluations:
    def maps(arrays: list[Floats]) -> Floats:
        return np.array(arrays, np.float32).reshape(len(found), height, width)

    return Evaluations(
        black_winrate=np.array([e.white_loss + e.no_result / 2 for e in found], np.float32),
        black_lead=np.array([-e.white_lead for e in found], np.float32),
        black_ownership=-maps([e.white_ownership for e in found]),
        policy=np.nan_to_num(maps([e.policy for e in found])),
        pass_policy=np.array([e.pass_policy for e in found], np.float32),
    )


def analysis_of(position: Position, found: internal.Analysis) -> Analysis:
    return Analysis(
        position=position,
        visits=found.root.visits,
        black_winrate=black_winrate(found.root, found.player),
        black_lead=black_lead(found.root, found.player),
        black_ownership=black_ownership(found),
        candidates=candidates_of(found, position.size[1]),
    )
