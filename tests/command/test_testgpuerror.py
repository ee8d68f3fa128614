from dataclasses import replace

import numpy as np
import pytest
from running import katacy

from katacy.command.testgpuerror import print_errors
from katacy.neuralnet.evaluation import Evaluation

POLICY = np.array([[0.5, np.nan], [0.2, 0.2]], np.float32)
EXACT = Evaluation(0.6, 0.4, 0, 2, 3, 109, 5, 0.1, 1, POLICY, 0.1, np.zeros((2, 2), np.float32))


def test_int16_differs_from_fp32_within_the_limits(model):
    flags = "-quick -boardsize 5x7 -override-config cpuPrecision=int16"
    run = katacy("testgpuerror", "-model", model, *flags.split())
    assert (run.returncode, run.stdout.splitlines()[-1][:4]) == (0, "PASS")
    (lead,) = (line for line in run.stdout.splitlines() if line.startswith("Lead"))
    assert float(lead.split()[-2]) > 0


@pytest.mark.parametrize(
    ("change", "row"),
    [
        ({"white_win": 0.63, "white_loss": 0.37}, "Win rate"),
        ({"white_lead": float("nan")}, "Lead"),
        ({"white_score_squared": 130}, "Score deviation"),
        ({"policy": np.array([[0.5, np.nan], [0.25, 0.15]], np.float32)}, "Policy"),
        ({"white_ownership": np.full((2, 2), 0.04, np.float32)}, "Ownership"),
    ],
)
def test_a_difference_past_its_limit_fails_in_its_own_row(capsys, change, row):
    assert not print_errors([(EXACT, replace(EXACT, **change))] * 10)
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "too large" in line)
    assert line.startswith(row)


def test_one_position_in_many_may_pass_the_usual_limit_but_not_the_worst():
    pairs = [(EXACT, EXACT)] * 200
    assert print_errors([*pairs, (EXACT, replace(EXACT, white_lead=4.5))])
    assert not print_errors([*pairs, (EXACT, replace(EXACT, white_lead=5.5))])
