"""The lines that `kata-analyze` and `lz-analyze` print. Clients rely on the order of fields."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Vertex, format_vertex
from katacy.protocols.viewpoint import Viewpoint
from katacy.search.results.analysis import Analysis, MoveAnalysis, Values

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
Formatter = Callable[[Analysis, set[str], Viewpoint], str]
"""Makes one line of a report from a search's results, the `EXTRAS` asked for, and a viewpoint."""


def format_report(analysis: Analysis, extras: set[str], view: Viewpoint) -> str:
    """KataGo's form: `info` and its fields for each move, and then the root's extras."""
    writer = _FieldWriter(len(analysis.policy), extras, view)
    parts = [
        f"info {_joined(writer.move(move, order))}" for order, move in enumerate(analysis.moves)
    ]
    if "rootInfo" in extras:
        parts.append(f"rootInfo {_joined(writer.root(analysis))}")
    parts += map(" ".join, writer.maps("ownership", analysis.ownership, analysis.ownership_stdev))
    return " ".join(parts)


def format_leela_report(analysis: Analysis, extras: set[str], view: Viewpoint) -> str:
    """Leela Zero's form, in ten-thousandths. It has no extras."""
    parts = []
    for order, move in enumerate(analysis.moves):
        pv = [format_vertex(vertex, len(analysis.policy)) for vertex in move.pv]
        shares = (view.winrate(move.values.winrate), move.prior, view.winrate(move.lcb))
        winrate, prior, lcb = (round(10000 * share) for share in shares)
        parts.append(
            f"info move {pv[0]} visits {move.values.visits} winrate {winrate} prior {prior}"
            f" lcb {lcb} order {order} pv {' '.join(pv)}"
        )
    return " ".join(parts)


def _joined(fields: Iterable[Field]) -> str:
    return " ".join(f"{key} {value}" for key, value in fields)


class _FieldWriter:
    """Yields the keys and values of a report, as text and in KataGo's order."""

    def __init__(self, height: int, extras: set[str], view: Viewpoint) -> None:
        self.height, self.extras, self.view = height, extras, view

    def move(self, move: MoveAnalysis, order: int) -> Iterator[Field]:
        yield "move", self._vertices([move.move])
        yield "visits", str(move.values.visits)
        yield "edgeVisits", str(move.edge_visits)
        yield from self._values(move.values)
        if "noResultValue" in self.extras:
            yield "noResultValue", f"{move.values.no_result:.6f}"
        yield "prior", f"{move.prior:.8f}"
        if move.human_prior is not None:
            yield "humanPrior", f"{move.human_prior:.8f}"
        yield "lcb", f"{self.view.winrate(move.lcb):.6f}"
        yield "utilityLcb", f"{self.view.sign * move.utility_lcb:.6f}"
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
        for name, points, sign in ((key, mean, self.view.sign), (f"{key}Stdev", stdev, 1)):
            if name in self.extras and points is not None:
                values = tuple((sign * points).ravel().tolist())
                yield name, " ".join(["%.4f"] * len(values)) % values

    def _values(self, values: Values) -> Iterator[Field]:
        return ((key, f"{value:.6f}") for key, value in self.view.fields(values).items())

    def _vertices(self, vertices: Iterable[Vertex]) -> str:
        return " ".join(format_vertex(vertex, self.height) for vertex in vertices)
