"""The line that `kata-analyze` prints. Clients rely on the order of its fields."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Vertex, format_vertex
from katacy.search.analysis import Analysis, MoveAnalysis, Values

EXTRAS = (
    "rootInfo",
    "ownership",
    "ownershipStdev",
    "movesOwnership",
    "movesOwnershipStdev",
    "pvVisits",
    "pvEdgeVisits",
    "noResultValue",
)
"""The fields that appear only on request."""

Field = tuple[str, str]


def format_report(analysis: Analysis, extras: set[str], *, flipped: bool) -> str:
    """With `flipped`, values are for the opponent of the player to move."""
    writer = _Writer(len(analysis.policy), extras, -1 if flipped else 1)
    parts = [
        f"info {_joined(writer.move(move, order))}" for order, move in enumerate(analysis.moves)
    ]
    if "rootInfo" in extras:
        parts.append(f"rootInfo {_joined(writer.root(analysis))}")
    parts += map(" ".join, writer.maps("ownership", analysis.ownership, analysis.ownership_stdev))
    return " ".join(parts)


def _joined(fields: Iterable[Field]) -> str:
    return " ".join(f"{key} {value}" for key, value in fields)


class _Writer:
    def __init__(self, height: int, extras: set[str], sign: int) -> None:
        self.height, self.extras, self.sign = height, extras, sign

    def move(self, move: MoveAnalysis, order: int) -> Iterator[Field]:
        yield "move", self._vertices([move.move])
        yield "visits", str(move.values.visits)
        yield "edgeVisits", str(move.edge_visits)
        yield from self._values(move.values)
        if "noResultValue" in self.extras:
            yield "noResultValue", f"{move.values.no_result:.6f}"
        yield "prior", f"{move.prior:.8f}"
        yield "lcb", self._winrate(move.lcb)
        yield "utilityLcb", self._signed(move.utility_lcb)
        yield "weight", f"{move.values.weight:.3f}"
        if move.symmetry_of is not None:
            yield "isSymmetryOf", self._vertices([move.symmetry_of])
        yield "order", str(order)
        yield "pv", self._vertices(move.pv)
        for key, counts in (("pvVisits", move.pv_visits), ("pvEdgeVisits", move.pv_edge_visits)):
            if key in self.extras:
                yield key, " ".join(map(str, counts))
        yield from self.maps("movesOwnership", move.ownership, move.ownership_stdev)

    def root(self, analysis: Analysis) -> Iterator[Field]:
        yield "visits", str(analysis.root.visits)
        yield from self._values(analysis.root)
        yield "weight", f"{analysis.root.weight:.3f}"
        yield "rawStWrError", f"{analysis.raw_winrate_error:.6f}"
        yield "rawStScoreError", f"{analysis.raw_score_error:.6f}"
        yield "rawVarTimeLeft", f"{analysis.raw_variance_time:.6f}"

    def maps(
        self, key: str, mean: NDArray[np.float32] | None, stdev: NDArray[np.float32] | None
    ) -> Iterator[Field]:
        for name, points, sign in ((key, mean, self.sign), (f"{key}Stdev", stdev, 1)):
            if name in self.extras and points is not None:
                values = tuple((sign * points).ravel().tolist())
                yield name, " ".join(["%.4f"] * len(values)) % values

    def _values(self, values: Values) -> Iterator[Field]:
        yield "utility", self._signed(values.utility)
        yield "winrate", self._winrate(values.winrate)
        yield "scoreMean", self._signed(values.lead)  # Older clients look for the lead here.
        yield "scoreStdev", f"{values.score_stdev:.6f}"
        yield "scoreLead", self._signed(values.lead)
        yield "scoreSelfplay", self._signed(values.score)

    def _signed(self, value: float) -> str:
        return f"{self.sign * value:.6f}"

    def _winrate(self, winrate: float) -> str:
        return f"{0.5 + self.sign * (winrate - 0.5):.6f}"

    def _vertices(self, vertices: Iterable[Vertex]) -> str:
        return " ".join(format_vertex(vertex, self.height) for vertex in vertices)
