"""The engine's own exponential, in the softmax and in tanh, against NumPy's."""

import numpy as np
import pytest
from diagrams import play
from random_network import write_random_network
from searching import SEEDED, empty_game

from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.features import Encoder
from katacy.neuralnet.request import root_request


@pytest.fixture(scope="module")
def backend(tmp_path_factory):
    path = write_random_network(tmp_path_factory.mktemp("outputs") / "net.bin.gz", 10)
    return load_backend(path, BackendOptions("cpu", cpu_precision="fp32", threads=1))


# These numbers of points leave different remainders after whole vectors. The temperatures are
# powers of two, so that dividing by them is exact, and the low ones spread the logits far apart.
@pytest.mark.parametrize(("width", "height"), [(2, 2), (3, 5), (4, 4), (19, 19)])
@pytest.mark.parametrize("temperature", [1, 1 / 8, 1 / 64])
def test_policy_and_ownership_are_as_exact_as_floats_allow(backend, width, height, temperature):
    settings = SEEDED.updated(
        {"nnRandomize": False, "nnPolicyTemperature": temperature, "enablePassingHacks": False}
    )
    game = play(empty_game(width, height=height), "A1")
    planes, globals_ = Encoder().inputs(game)
    points, scalars = (raw[0] for raw in backend.evaluate([planes], [globals_]))
    [got] = root_request(Evaluator(backend, settings), game, settings).run_here()

    logits = np.append(np.where(game.stones(), np.nan, points[..., 0]), scalars[0]) / temperature
    odds = np.exp((logits - np.nanmax(logits)).astype(np.float64))
    policy = np.append(got.policy, got.pass_policy)
    np.testing.assert_allclose(policy, odds / np.nansum(odds), rtol=2e-6, atol=1e-19)
    ownership = np.tanh(points[..., 2].astype(np.float64))
    np.testing.assert_allclose(got.white_ownership, ownership, rtol=0, atol=3e-7)
