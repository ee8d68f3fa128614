"""`katacy testgpuerror`: the chosen backend and precision against fp32 on the CPU."""

import argparse
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from katacy.command.ending import exit_now
from katacy.command.flags import FlagParser, ranged
from katacy.command.version import BANNER
from katacy.core.progress import show_progress
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import chosen_network, notify, read_settings
from katacy.engine.diagnostics.positions import WHOLE_GAME, sample_positions
from katacy.engine.startup import describe_backend, open_backend
from katacy.game.vertex import MAX_SIDE, MIN_SIDE
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.needs import network_notices

_POSITIONS, _QUICK_POSITIONS = 600, 160
_BATCH = 8
"""Positions evaluated together: one in each symmetry."""
_RECTANGLES = [(19, 9), (7, 12), (13, 16), (11, 5)]
_FAILED_STATUS = 1

Pairs = Sequence[tuple[Evaluation, Evaluation]]
"""Each is an exact evaluation and a tested one."""


class Measure(NamedTuple):
    """One kind of difference, with KataGo's limits on it for reduced precision."""

    name: str
    difference: Callable[[Evaluation, Evaluation], ArrayLike]
    usual_limit: float
    """On the 99th percentile."""
    worst_limit: float


def _winrate(exact: Evaluation, got: Evaluation) -> float:
    margin = (exact.white_win - exact.white_loss) - (got.white_win - got.white_loss)
    return 100 * (abs(margin) / 2 + abs(exact.no_result - got.no_result))


def _field(name: str, scale: float = 1) -> Callable[[Evaluation, Evaluation], ArrayLike]:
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


MEASURES = (
    Measure("Win rate, %", _winrate, 2.0, 5.0),
    Measure("Lead, points", _field("white_lead"), 1.0, 3.0),
    Measure("Score, points", _field("white_score"), 1.0, 3.0),
    Measure("Score deviation, points", _score_stdev, 0.6, 1.8),
    Measure("Top move's prior, %", _top_move, 2.5, 6.0),
    Measure("Policy divergence (KL)", _divergence, 0.002, 0.004),
    Measure("Value uncertainty, %", _field("shortterm_value_error", 100), 3.6, 9.0),
    Measure("Score uncertainty, points", _field("shortterm_score_error"), 0.75, 2.25),
    Measure("Ownership of a point, %", _field("white_ownership", 100), 3.5, 20.0),
)


def run(arguments: list[str]) -> None:
    parser = FlagParser("testgpuerror", "Compare the chosen backend and precision with fp32.")
    parser.add_engine_flags()
    parser.add("boardsize", "such as 9, 10x14 or rectangle (19)", type=_read_sizes, default="19")
    parser.add("quick", f"{_QUICK_POSITIONS} positions, not {_POSITIONS}", action="store_true")
    flags = parser.read(arguments)
    settings = read_settings(Mode.TESTGPUERROR, flags.config, flags.override_config)
    in_fp32 = settings.updated({"backend": "cpu", "cpuPrecision": "fp32", "cpuInstructionSet": ""})
    print(BANNER)
    model = chosen_network(flags.model, settings)
    tested, exact = (Evaluator(open_backend(model, s), s) for s in (settings, in_fp32))
    print(f"{describe_backend(tested.backend)}\nAgainst: {exact.backend.description}")
    notify(network_notices(settings, tested.backend))
    count = (_QUICK_POSITIONS if flags.quick else _POSITIONS) // len(flags.boardsize)
    pairs: list[tuple[Evaluation, Evaluation]] = []
    leaves: list[tuple[Evaluation, Evaluation]] = []
    turned: list[tuple[Evaluation, Evaluation]] = []
    for size in flags.boardsize:
        games = sample_positions(size, count, exact, settings, WHOLE_GAME)
        for start in range(0, count, _BATCH):
            batch = games[start : start + _BATCH]
            symmetries = range(len(batch))
            wanted = exact.evaluate_many(batch, settings, symmetries=symmetries)
            evaluate = partial(tested.evaluate_many, batch, settings)
            pairs += zip(wanted, evaluate(symmetries=symmetries), strict=True)
            if tested.backend.has_leaf_precision:
                leaves += zip(wanted, evaluate(symmetries=symmetries, as_leaves=True), strict=True)
                others = [(symmetry + 3) % _BATCH for symmetry in symmetries]
                turned += zip(wanted, evaluate(symmetries=others), strict=True)
            show_progress(f"{len(pairs)} / {count * len(flags.boardsize)}")
    show_progress()
    if leaves:
        _print_leaves(leaves, turned)
    if not print_verdict(pairs):
        exit_now(_FAILED_STATUS)


def _read_sizes(text: str) -> list[tuple[int, int]]:
    if text.lower() == "rectangle":
        return _RECTANGLES
    sides = list(map(ranged(int, MIN_SIDE, MAX_SIDE), text.lower().split("x")))
    if len(sides) > 2:
        raise argparse.ArgumentTypeError("must be a side, WIDTHxHEIGHT or rectangle")
    return [(sides[0], sides[-1])]


def _print_leaves(leaves: Pairs, turned: Pairs) -> None:
    """Print what int8 changes, beside what another symmetry does."""
    print("\nA search's leaves run in int8, and each is shown in a random symmetry:")
    print(f"{'Mean difference':<26}{'int8':>10}{'symmetry':>10}{'ratio':>10}")
    for name, difference, *_ in MEASURES:
        rounded, usual = (_gaps(difference, pairs).mean() for pairs in (leaves, turned))
        print(
            f"{name:<26}{rounded:10.5f}{usual:10.5f}"
            + (f"{rounded / usual:10.2f}" if usual else "")
        )
    print("\nRoots, and every evaluation that you ask for directly:", end="")


def _gaps(
    difference: Callable[[Evaluation, Evaluation], ArrayLike], pairs: Pairs
) -> NDArray[np.float64]:
    return np.concatenate([np.ravel(difference(*pair)) for pair in pairs])


def print_verdict(pairs: Pairs) -> bool:
    """Print the differences, and return whether all are within limits."""
    titles = ("mean", "90%", "99%", "limit", "maximum", "limit")
    print(f"\n{f'Over {len(pairs)} positions':<26}" + "".join(f"{title:>10}" for title in titles))
    passed = True
    for name, difference, usual_limit, worst_limit in MEASURES:
        gaps = _gaps(difference, pairs)
        common, usual, worst = np.percentile(gaps, [90, 99, 100], method="lower")
        within = bool(usual <= usual_limit and worst <= worst_limit)  # NaN fails.
        figures = (gaps.mean(), common, usual, usual_limit, worst, worst_limit)
        print(f"{name:<26}" + "".join(f"{x:10.5f}" for x in figures) + "  too large" * (not within))
        passed &= within
    print("\nPASS: within KataGo's limits" if passed else "\nFAIL: set useFP16=false to use fp32")
    return passed
