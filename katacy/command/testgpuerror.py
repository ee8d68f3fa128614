"""`katacy testgpuerror`: the chosen backend and precision against fp32 on the CPU."""

import argparse
from collections.abc import Sequence

from katacy.command.ending import exit_now
from katacy.command.flags import FlagParser, ranged
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import chosen_network, notify, read_settings
from katacy.engine.diagnostics.accuracy import (
    METRICS,
    EvaluationPairs,
    Pair,
    evaluate_on_both,
    load_reference,
)
from katacy.engine.loading import load_engine
from katacy.game.vertex import MAX_SIDE, MIN_SIDE
from katacy.protocols.identity import BANNER

_POSITIONS, _QUICK_POSITIONS = 600, 160
_RECTANGLES = [(19, 9), (7, 12), (13, 16), (11, 5)]
_FAILED_STATUS = 1


def run(arguments: list[str]) -> None:
    parser = FlagParser("testgpuerror", "Compare the chosen backend and precision with fp32.")
    parser.add_engine_flags()
    parser.add("boardsize", "such as 9, 10x14 or rectangle (19)", type=_read_sizes, default="19")
    parser.add("quick", f"{_QUICK_POSITIONS} positions, not {_POSITIONS}", action="store_true")
    flags = parser.read(arguments)
    settings = read_settings(Mode.TESTGPUERROR, flags.config, flags.override_config)
    print(BANNER)
    model = chosen_network(flags.model, settings)
    tested = load_engine(model, settings)
    reference = load_reference(model, settings)
    print(*tested.status_lines, f"Against: {reference.evaluator.backend.description}", sep="\n")
    notify(tested.notices)
    count = _QUICK_POSITIONS if flags.quick else _POSITIONS
    pairs = evaluate_on_both(reference, tested, flags.boardsize, count)
    if pairs.leaves:
        _print_leaf_errors(pairs)
    if not print_errors(pairs.roots):
        exit_now(_FAILED_STATUS)


def _read_sizes(text: str) -> list[tuple[int, int]]:
    if text.lower() == "rectangle":
        return _RECTANGLES
    sides = list(map(ranged(int, MIN_SIDE, MAX_SIDE), text.lower().split("x")))
    if len(sides) > 2:
        raise argparse.ArgumentTypeError("must be a side, WIDTHxHEIGHT or rectangle")
    return [(sides[0], sides[-1])]


def _print_leaf_errors(pairs: EvaluationPairs) -> None:
    """Print what int8 changes, beside what another symmetry does."""
    print("\nA search's leaves run in int8, and each is shown in a random symmetry:")
    print(f"{'Mean difference':<26}{'int8':>10}{'symmetry':>10}{'ratio':>10}")
    for metric in METRICS:
        by_int8 = metric.summarize(pairs.leaves).mean
        by_symmetry = metric.summarize(pairs.other_symmetry).mean
        ratio = f"{by_int8 / by_symmetry:10.2f}" if by_symmetry else ""
        print(f"{metric.name:<26}{by_int8:10.5f}{by_symmetry:10.5f}{ratio}")
    print("\nRoots, and every evaluation that you ask for directly:", end="")


def print_errors(pairs: Sequence[Pair]) -> bool:
    """Print the differences, and return whether all are within limits."""
    titles = ("mean", "90%", "99%", "limit", "maximum", "limit")
    print(f"\n{f'Over {len(pairs)} positions':<26}" + "".join(f"{title:>10}" for title in titles))
    passed = True
    for metric in METRICS:
        errors = metric.summarize(pairs)
        figures = (
            *(errors.mean, errors.percentile_90, errors.percentile_99, metric.percentile_99_limit),
            *(errors.maximum, metric.maximum_limit),
        )
        row = f"{metric.name:<26}" + "".join(f"{figure:10.5f}" for figure in figures)
        if not metric.accepts(errors):
            row += "  too large"
            passed = False
        print(row)
    print("\nPASS: within KataGo's limits" if passed else "\nFAIL: set useFP16=false to use fp32")
    return passed
