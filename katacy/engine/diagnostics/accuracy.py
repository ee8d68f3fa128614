"""Compares a backend's evaluations with those of fp32 on the CPU, for `katacy testgpuerror`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from katacy.core.progress import show_progress
from katacy.core.settings import Settings
from katacy.engine.diagnostics.positions import WHOLE_GAME, sample_positions
from katacy.engine.loading import LoadedEngine, load_engine
from katacy.neuralnet.evaluation import Evaluation

_SYMMETRIES = 8

Pair = tuple[Evaluation, Evaluation]
"""The reference's evaluation of a position, and the tested backend's."""
Difference = Callable[[Evaluation, Evaluation], ArrayLike]


@dataclass
class EvaluationPairs:
    """The same positions, as the reference and the tested backend evaluate them."""

    roots: list[Pair] = field(default_factory=list)
    """In the precision of a search's root, and of any evaluation that is asked for directly."""
    leaves: list[Pair] = field(default_factory=list)
    """In the lower precision of a search's leaves. It is empty if the backend has none."""
    other_symmetry: list[Pair] = field(default_factory=list)
    """Like `roots`, but tested in another symmetry: the noise that leaves have in any case."""


class ErrorSummary(NamedTuple):
    """The distribution of one kind of difference over some pairs."""

    mean: float
    percentile_90: float
    percentile_99: float
    maximum: float


class Metric(NamedTuple):
    """One kind of difference, with KataGo's limits on it for reduced precision."""

    name: str
    difference: Difference
    percentile_99_limit: float
    maximum_limit: float

    def summarize(self, pairs: Sequence[Pair]) -> ErrorSummary:
        errors = np.concatenate([np.ravel(self.difference(*pair)) for pair in pairs])
        return ErrorSummary(errors.mean(), *np.percentile(errors, [90, 99, 100], method="lower"))

    def accepts(self, errors: ErrorSummary) -> bool:
        """Whether the errors are within both limits. A NaN is not."""
        return bool(
            errors.percentile_99 <= self.percentile_99_limit
            and errors.maximum <= self.maximum_limit
        )


def load_reference(model: Path, settings: Settings) -> LoadedEngine:
    """Load the network in fp32 on the CPU, whichever backend `settings` choose."""
    in_fp32 = {"backend": "cpu", "cpuPrecision": "fp32", "cpuInstructionSet": ""}
    return load_engine(model, settings.updated(in_fp32))


def evaluate_on_both(
    reference: LoadedEngine, tested: LoadedEngine, sizes: Sequence[tuple[int, int]], count: int
) -> EvaluationPairs:
    """Evaluate about `count` positions, shared among the board sizes. Raises KatacyError."""
    settings, pairs = tested.settings, EvaluationPairs()
    per_size = count // len(sizes)
    for size in sizes:
        games = sample_positions(size, per_size, reference.evaluator, settings, WHOLE_GAME)
        for start in range(0, per_size, _SYMMETRIES):
            batch = games[start : start + _SYMMETRIES]
            symmetries = range(len(batch))
            exact = reference.evaluate(batch, settings, symmetries=symmetries)
            evaluate = partial(tested.evaluate, batch, settings)
            pairs.roots += zip(exact, evaluate(symmetries=symmetries), strict=True)
            if tested.evaluator.backend.has_leaf_precision:
                as_leaves = evaluate(symmetries=symmetries, as_leaves=True)
                pairs.leaves += zip(exact, as_leaves, strict=True)
                others = [(symmetry + 3) % _SYMMETRIES for symmetry in symmetries]
                pairs.other_symmetry += zip(exact, evaluate(symmetries=others), strict=True)
            show_progress(f"{len(pairs.roots)} / {per_size * len(sizes)}")
    show_progress()
    return pairs


def _winrate(exact: Evaluation, got: Evaluation) -> float:
    margin = (exact.white_win - exact.white_loss) - (got.white_win - got.white_loss)
    return 100 * (abs(margin) / 2 + abs(exact.no_result - got.no_result))


def _field(name: str, scale: float = 1) -> Difference:
    return lambda exact, got: scale * np.abs(getattr(exact, name) - getattr(got, name))


def _score_stdev(exact: Evaluation, got: Evaluation) -> float:
    variances = (max(one.white_score_squared - one.white_score**2, 0) for one in (exact, got))
    first, second = map(math.sqrt, variances)
    return abs(first - second)


def _priors(evaluation: Evaluation) -> NDArray[np.float64]:
    return np.append(evaluation.policy, evaluation.pass_policy).astype(np.float64)


def _top_move(exact: Evaluation, got: Evaluation) -> float:
    gaps = np.abs(_priors(exact) - _priors(got))
    return float(100 * gaps[np.nanargmax(_priors(exact))])


def _divergence(exact: Evaluation, got: Evaluation) -> float:
    likely = _priors(exact) > 1e-30
    wanted, found = _priors(exact)[likely], np.maximum(_priors(got)[likely], 1e-45)
    return float(np.sum(wanted * np.log(wanted / found)))


METRICS = (
    Metric("Win rate, %", _winrate, 2.0, 5.0),
    Metric("Lead, points", _field("white_lead"), 1.0, 3.0),
    Metric("Score, points", _field("white_score"), 1.0, 3.0),
    Metric("Score deviation, points", _score_stdev, 0.6, 1.8),
    Metric("Top move's prior, %", _top_move, 2.5, 6.0),
    Metric("Policy divergence (KL)", _divergence, 0.002, 0.004),
    Metric("Value uncertainty, %", _field("shortterm_value_error", 100), 3.6, 9.0),
    Metric("Score uncertainty, points", _field("shortterm_score_error"), 0.75, 2.25),
    Metric("Ownership of a point, %", _field("white_ownership", 100), 3.5, 20.0),
)
