import numpy as np
import pytest

from katacy.core.settings import Settings
from katacy.engine.catalog import STARTER
from katacy.game.game import Game
from katacy.game.handicap import handicap_start
from katacy.game.rules import Rules
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.format.reader import read_network


def test_only_the_inputs_that_the_starter_never_saw_have_no_weights():
    trunk = read_network(STARTER).trunk
    assert np.flatnonzero(~trunk.planes_conv.any((0, 1, 3))).tolist() == [8]
    assert np.flatnonzero(~trunk.globals_matrix.any(1)).tolist() == [15, 16]


@pytest.mark.parametrize("advantage", [-3, 0.125, 2.75])
def test_a_playout_advantage_does_not_move_the_starter(advantage):
    start = handicap_start(4, 13, 13, Rules(), None)
    game = Game(13, 13, start.rules, stones=start.stones, first_player=start.first_player)
    evaluator = Evaluator(load_backend(STARTER, BackendOptions("cpu")), Settings())
    plain, uneven = (
        evaluator.evaluate(game, Settings({"playoutDoublingAdvantage": one}))
        for one in (0, advantage)
    )
    assert uneven.white_lead == plain.white_lead < -10
    np.testing.assert_array_equal(uneven.policy, plain.policy)
