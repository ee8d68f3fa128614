"""A strong network must fit each target better than that target mirrored or negated."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from outside import network_file, shared_file
from training_rows import self_player

from katacy.dataio import rows as layout
from katacy.dataio.rows import Target, join_rows, read_rows
from katacy.engine.catalog import STARTER
from katacy.game.game import Game
from katacy.neuralnet.features import Encoder
from katacy.neuralnet.format.reader import read_network
from katacy.search.steps import run_steps
from katacy.selfplay.targets import Row
from katacy.trainer.batches import board_sizes, hide_history, make_batch
from katacy.trainer.losses import row_losses
from katacy.trainer.model import Model


def katagos():
    rows = read_rows(shared_file("data/katago-training-rows.npz"))
    chosen = np.flatnonzero((board_sizes(rows) == 19).all(1))[:150]
    return {name: array[chosen] for name, array in rows.items()}, 19


def ours():
    changes = {"bSizes": "7", "dataBoardLen": 9, "maxVisits": 12, "maxMovesPerGame": None}
    changes |= {"komiMean": 8, "komiStdev": 8, "compensateAfterPolicyInitProb": 0}
    player = self_player(0, STARTER.read_bytes(), **changes)
    return join_rows([run_steps(player.play()).rows for _ in range(6)]), 7


def wrong_ways(batch, side):
    def mirrored(flat, axis):
        points = flat[:, : side * side].unflatten(1, (side, side))
        points = points.transpose(1, 2) if axis is None else points.flip(axis)
        return torch.cat([points.flatten(1, 2), flat[:, side * side :]], 1)

    for axis in (1, 2, None):
        yield "policy", replace(batch, policies=mirrored(batch.policies, axis))
        yield "ownership", replace(batch, ownership=mirrored(batch.ownership, axis))
    yield "ownership", replace(batch, ownership=-batch.ownership)
    swapped = batch.targets.clone()
    swapped[:, [0, 1]] = swapped[:, [1, 0]]
    swapped[:, Target.FINAL_SCORE] *= -1
    for column in (Target.LONG_TERM, Target.MID_TERM, Target.SHORT_TERM):
        swapped[:, [column, column + 1]] = swapped[:, [column + 1, column]]
        swapped[:, column + 3] *= -1
    for name in ("value", "score", "term values", "term scores"):
        yield name, replace(batch, targets=swapped)


@pytest.mark.parametrize("source", [katagos, ours])
@torch.no_grad()
def test_each_loss_is_clearly_lower_than_with_its_target_spoiled(source):
    rows, side = source()
    batch = make_batch(rows, (side, side), np.random.default_rng(0))
    # The starter fits the scores of KataGo's 19x19 games too loosely for this margin.
    network = network_file("g170") if source is katagos else STARTER
    outputs = Model(read_network(network))(batch.planes, batch.globals)
    right = row_losses(*outputs, batch)
    for name, wrong in wrong_ways(batch, side):
        ratio = row_losses(*outputs, wrong)[name].mean() / right[name].mean()
        assert ratio > 1.25, name


@torch.no_grad()
def test_the_score_distribution_sums_to_one_and_peaks_at_its_center():
    """No network file has this head, so it is set by hand."""
    rows, side = ours()
    batch = make_batch(
        {name: array[:1].repeat(150, 0) for name, array in rows.items()}, (side, side), None
    )
    batch.targets[:, Target.FINAL_SCORE] = scores = torch.arange(-75.0, 75)
    batch.targets[:, Target.ENDING_WEIGHT] = 1
    outputs, extras = Model(read_network(STARTER))(batch.planes, batch.globals)
    zeros = torch.zeros_like(extras.mixture[0])
    extras = replace(extras, mixture=(zeros, zeros + 11, zeros + 3))
    chances = (-row_losses(outputs, extras, batch)["score distribution"]).exp()
    assert chances.sum() == pytest.approx(1, abs=1e-4) and scores[chances.argmax()] == 11


@pytest.mark.parametrize(("width", "height", "count"), [(4, 4, 8), (5, 3, 8)])
def test_inputs_and_targets_turn_together_through_every_symmetry(width, height, count):
    game, rows = Game(width, height), layout.empty_rows(1, 6)
    game.play(game.player, (1, 0))
    marked = np.append(game.stones() != 0, 0).astype(float)
    row = Row(rows, 0, game)
    row.set_inputs(Encoder(), np.zeros(6), 0.5, np.random.default_rng(0))
    row.set_policies(marked, marked)
    row.set_ending(1, {layout.Map.OWNERSHIP: game.stones().astype("b")})
    rows, seen = {name: array.repeat(8, 0) for name, array in rows.items()}, set()
    for seed in range(6):
        batch = make_batch(rows, (height, width), np.random.default_rng(seed))
        stones = batch.planes[..., 2].flatten(1)
        assert (stones == batch.ownership).all() and (
            stones[..., None] == batch.policies[:, :-1]
        ).all()
        seen |= {(batch.planes.shape[1], place) for place in stones.argmax(1).tolist()}
    assert len(seen) == count


@pytest.mark.parametrize("shown", range(6))
def test_hidden_history_is_as_the_engine_hides_it(shown):
    game = Game(7)
    for move in [(1, 0), (0, 0), (3, 3), (5, 5), None, (4, 3), (0, 2), (3, 4), (6, 6), (3, 2)]:
        game.play(game.player, move)
        planes, globals_ = (x[None].copy() for x in Encoder().inputs(game))
        hide_history(planes, globals_, np.array([shown]))
        want = Encoder().inputs(game, max_history=shown)
        assert (planes[0] == want[0]).all() and (globals_[0] == want[1]).all()
