from collections import Counter

import numpy as np

from katacy.neuralnet.evaluation import Evaluation

NAN = float("nan")


def moves(policy, draws):
    policy = np.array(policy, np.float32)
    evaluation = Evaluation(*[0.0] * 9, policy, 0.5, np.zeros_like(policy))
    return [evaluation.sample_move(draw) for draw in draws]


def test_points_are_drawn_in_proportion_to_their_priors():
    drawn = moves([[NAN, 0.125, NAN], [NAN, NAN, 0.375]], np.arange(100) / 100)
    assert Counter(drawn) == {(1, 0): 25, (2, 1): 75}


def test_a_pass_is_drawn_only_when_no_point_is_legal():
    ends = [0.0, np.nextafter(1, 0)]
    assert moves([[NAN, 0.0], [NAN, NAN]], ends) == [(1, 0), (1, 0)]
    assert moves([[NAN, NAN], [NAN, NAN]], ends) == [None, None]
