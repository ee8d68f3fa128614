"""`kata-raw-nn`: the network's own output, with no search."""

import numpy as np
from numpy.typing import NDArray

from katacy.command.gtp.arguments import read_integer, read_number
from katacy.command.gtp.session import Session
from katacy.core.errors import KatacyError
from katacy.game.vertex import parse_color
from katacy.neuralnet.evaluation import Evaluation

_SYMMETRIES = 8


def raw_nn(session: Session, *arguments: str) -> str:
    words = [word.lower() for word in arguments]
    player = parse_color(words.pop(0)) if words and words[0][0] in "bw" else None
    if len(words) not in (1, 2):
        raise KatacyError("syntax error: expected kata-raw-nn [COLOR] SYMMETRY [OPTIMISM]")
    symmetries = list(range(_SYMMETRIES))
    if words[0] != "all":
        symmetries = [read_integer(words[0], "the symmetry, unless `all`,", 0, _SYMMETRIES - 1)]
    optimism = read_number(words[1], "the optimism", 0, 1) if words[1:] else None
    games = [session.position(player)] * len(symmetries)
    evaluations = session.evaluator.evaluate_many(
        games, session.settings, symmetries=symmetries, optimism=optimism
    )
    return "\n".join(map(_format, symmetries, evaluations))


def _format(symmetry: int, evaluation: Evaluation) -> str:
    lines = [
        f"symmetry {symmetry}",
        f"whiteWin {evaluation.white_win:.6f}",
        f"whiteLoss {evaluation.white_loss:.6f}",
        f"noResult {evaluation.no_result:.6f}",
        f"whiteLead {evaluation.white_lead:.3f}",
        f"whiteScoreSelfplay {evaluation.white_score:.3f}",
        f"whiteScoreSelfplaySq {evaluation.white_score_squared:.3f}",
        f"varTimeLeft {evaluation.variance_time:.3f}",
        f"shorttermWinlossError {evaluation.shortterm_value_error:.3f}",
        f"shorttermScoreError {evaluation.shortterm_score_error:.3f}",
        "policy",
        *_rows(evaluation.policy, "8.6F"),  # The capital F writes an illegal move as NAN.
        f"policyPass {evaluation.pass_policy:8.6F}",
        "whiteOwnership",
        *_rows(evaluation.white_ownership, "9.7F"),
    ]
    return "\n".join(lines)


def _rows(points: NDArray[np.float32], style: str) -> list[str]:
    return [" ".join(format(value, style) for value in row) for row in points.tolist()]
