"""`kata-raw-nn` and `kata-raw-human-nn`: a network's own output, with no search."""

import numpy as np
from numpy.typing import NDArray

from katacy.core.errors import KatacyError
from katacy.game.vertex import parse_color
from katacy.neuralnet.evaluation import Evaluation
from katacy.protocols.gtp.arguments import read_integer, read_number
from katacy.protocols.gtp.session import Session

_SYMMETRIES = 8


def raw_nn(session: Session, *arguments: str) -> str:
    return _evaluate(session, arguments, human=False)


def raw_human_nn(session: Session, *arguments: str) -> str:
    return _evaluate(session, arguments, human=True)


def _evaluate(session: Session, arguments: tuple[str, ...], *, human: bool) -> str:
    """Read `[COLOR] SYMMETRY [OPTIMISM]`, and describe the evaluation in each symmetry."""
    words = [word.lower() for word in arguments]
    player = parse_color(words.pop(0)) if words and words[0][0] in "bw" else None
    if len(words) not in (1, 2):
        raise KatacyError("syntax error: expected [COLOR] SYMMETRY [OPTIMISM]")
    symmetries = list(range(_SYMMETRIES))
    if words[0] != "all":
        symmetries = [read_integer(words[0], "the symmetry, unless `all`,", 0, _SYMMETRIES - 1)]
    optimism = read_number(words[1], "the optimism", 0, 1) if words[1:] else None
    games = [session.position(player)] * len(symmetries)
    evaluations = session.engine.evaluate(
        games, session.settings, symmetries=symmetries, optimism=optimism, human=human
    )
    lines = []
    for symmetry, evaluation in zip(symmetries, evaluations, strict=True):
        lines += [f"symmetry {symmetry}", *describe_values(evaluation, human=human)]
        lines += _describe_maps(evaluation)
    return "\n".join(lines)


def describe_values(evaluation: Evaluation, *, human: bool = False) -> list[str]:
    """A line for each number. A human-style network predicts a final score, but no lead."""
    if human:
        scores = {"whiteScore": evaluation.white_score}
        scores["whiteScoreSq"] = evaluation.white_score_squared
    else:
        scores = {
            "whiteLead": evaluation.white_lead,
            "whiteScoreSelfplay": evaluation.white_score,
            "whiteScoreSelfplaySq": evaluation.white_score_squared,
            "varTimeLeft": evaluation.variance_time,
        }
    return [
        f"whiteWin {evaluation.white_win:.6f}",
        f"whiteLoss {evaluation.white_loss:.6f}",
        f"noResult {evaluation.no_result:.6f}",
        *(f"{key} {value:.3f}" for key, value in scores.items()),
        f"shorttermWinlossError {evaluation.shortterm_value_error:.3f}",
        f"shorttermScoreError {evaluation.shortterm_score_error:.3f}",
    ]


def _describe_maps(evaluation: Evaluation) -> list[str]:
    return [
        "policy",
        *_rows(evaluation.policy, "8.6F"),  # The capital F writes an illegal move as NAN.
        f"policyPass {evaluation.pass_policy:8.6F}",
        "whiteOwnership",
        *_rows(evaluation.white_ownership, "9.7F"),
    ]


def _rows(points: NDArray[np.float32], style: str) -> list[str]:
    return [" ".join(format(value, style) for value in row) for row in points.tolist()]
