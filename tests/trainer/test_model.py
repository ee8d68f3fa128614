import numpy as np
import pytest
import torch
from outside import network_file
from random_network import random_network

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.rules import parse_rules
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.probes import probe_inputs
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.features import Encoder
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.format.writer import encode_network
from katacy.trainer.architectures import PRESETS, new_network
from katacy.trainer.model import Model

NETWORKS = {
    **{f"v{v}": lambda v=v: random_network(v) for v in (8, 9, 11, 14, 16, 17)},
    "human": lambda: random_network(17, human=True, seed=1, head_size=3),
    **{
        name: lambda n=name: new_network(n, 0)
        for name in ("b2c16", "b2c24nbt", "b1c64tf", "b2c16nbttf")
    },
    **{
        n: lambda n=n: read_network(network_file(n))
        for n in ("g170", "b7c96h6", "random-v17-spatial")
    },
}


def engine_for(network):
    options = BackendOptions("cpu", cpu_precision="fp32")
    return load_backend("net", options, content=encode_network(network))


@pytest.mark.parametrize("name", NETWORKS)
def test_pytorch_agrees_with_the_engine_and_gives_the_network_back(name):
    model = Model(network := NETWORKS[name]())
    assert encode_network(model.describe()) == encode_network(network)
    inputs = probe_inputs(network.info, 2, 7, 5)
    points, scalars = engine_for(network).evaluate(*inputs)
    with torch.no_grad():
        outputs, _ = model(*map(torch.from_numpy, inputs))
    points = points.reshape(2, 35, 3)
    for got, want in (
        (outputs.policy, np.column_stack([points[..., 0], scalars[:, 0]])),
        (outputs.ownership, points[..., 2]),
        (outputs.outcome, scalars[:, 2:5]),
    ):
        np.testing.assert_allclose(got, want, atol=1e-4 * max(abs(want).max(), 1))


@pytest.mark.parametrize("version", [8, 9, 11, 14])
def test_scores_and_errors_have_the_engines_units(version):
    network, game = random_network(version), Game(7, 7, parse_rules("tromp-taylor"))
    game.play(game.player, (2, 2))
    want = Evaluator(engine_for(network), Settings()).evaluate(game, Settings())
    with torch.no_grad():
        got, _ = Model(network)(*(torch.from_numpy(x[None]) for x in Encoder().inputs(game)))
    pairs = [(got.score, want.white_score), (got.lead, want.white_lead)]
    pairs.append((got.score**2 + got.score_stdev**2, want.white_score_squared))
    if version > 8:
        errors = want.shortterm_value_error**2, want.shortterm_score_error**2
        pairs += [(got.variance_time, want.variance_time), *zip(got.errors, errors, strict=True)]
    assert [float(a) for a, _ in pairs] == pytest.approx([b for _, b in pairs], rel=1e-3)


def test_every_weight_that_learns_reaches_the_file():
    model = Model(random_network(17))
    with torch.no_grad():
        for weights in model.weights.values():
            weights += 0.25 * weights.requires_grad
    again = Model(read_network("net", encode_network(model.describe())))
    for name, weights in model.weights.items():
        torch.testing.assert_close(again.weights[name], weights)


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_starts_with_tame_outputs(name):
    network = new_network(name, 0)
    with torch.no_grad():
        outputs, _ = Model(network)(*map(torch.from_numpy, probe_inputs(network.info, 1, 5, 5)))
    assert 0.001 < outputs.policy.std() < 1 and abs(outputs.outcome).max() < 1


@pytest.mark.parametrize("name", ["big", "b0c32", "b3c4", "b200c2048", "b3c32x", "b٣c32x"])
def test_a_bad_name_is_refused(name):
    with pytest.raises(KatacyError, match="architecture"):
        new_network(name, 0)
