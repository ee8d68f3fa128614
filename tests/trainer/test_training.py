from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import torch
from random_network import random_network
from training_rows import TINY, network_bytes, some_rows, write_data

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio import rows as layout
from katacy.dataio.row_files import Catalog, RowFile
from katacy.dataio.rows import Target, join_rows
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.probes import probe_inputs
from katacy.trainer.architectures import new_network
from katacy.trainer.checkpoint import read_checkpoint
from katacy.trainer.optimizers import orthogonal, rate_factor
from katacy.trainer.ranks import Ranks
from katacy.trainer.training import Training
from katacy.trainer.window import Epoch, newest_files, window_rows


@pytest.fixture
def catalog(tmp_path):
    return Catalog([write_data(tmp_path / "data")])


def training_in(folder, start=None, teacher=None, **changes):
    settings = Settings(TINY | changes)
    folder.mkdir(exist_ok=True)
    start = start or new_network(settings["architecture"], 0)
    return Training(folder, start, settings, Ranks(settings), teacher=teacher)


def train(training, catalog, epochs):
    return [training.run_epoch(catalog, None, len) for _ in range(epochs)]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"optimizer": "adamw"},
        {"optimizer": "sgd"},
        {"architecture": "b1c16nbttf", "trainPrecision": "bf16"},
    ],
)
def test_the_loss_falls(tmp_path, catalog, changes):
    first, *_, last = train(training_in(tmp_path, **changes), catalog, 4)
    assert last["train/loss"] < first["train/loss"] - 0.1 and "test/loss" in last


def test_a_student_comes_nearer_to_its_teacher(tmp_path, catalog):
    teacher = load_backend("teacher", content=network_bytes(3))
    inputs = probe_inputs(teacher.info, 4, 5, 5)
    want = torch.from_numpy(teacher.evaluate(*inputs)[0][..., 2]).flatten(1).tanh()
    errors = []
    for one in (None, teacher):
        train(training := training_in(tmp_path, teacher=one, learningRate=0.02), catalog, 4)
        outputs, _ = training.averaged(*map(torch.from_numpy, inputs))
        errors.append((outputs.ownership.tanh() - want).abs().mean())
    assert errors[1] < 0.7 * errors[0]


def test_a_human_style_network_trains_under_a_profile(tmp_path, catalog):
    network = random_network(15, human=True)
    with pytest.raises(KatacyError, match="humanSLProfile"):
        training_in(tmp_path, network)
    first, *_, last = train(training_in(tmp_path, network, humanSLProfile="rank_1d"), catalog, 3)
    assert last["train/loss"] < first["train/loss"]


@pytest.mark.parametrize("optimizer", ["muon", "sgd"])
def test_a_run_stopped_at_any_step_resumes_to_the_same_bits(tmp_path, catalog, optimizer):
    changes = {"optimizer": optimizer, "shuffleMemoryMB": 1, "samplesPerEpoch": 480}
    train(whole := training_in(tmp_path / "whole", **changes), catalog, 2)
    broken = training_in(tmp_path / "broken", **changes)
    while broken.progress.epochs < 2:

        def stop_now_and_then(_, training=broken):
            training.should_stop = training.progress.steps % 13 == 0

        broken.run_epoch(catalog, None, stop_now_and_then)
        saved = read_checkpoint(tmp_path / "broken" / "checkpoint.pt")
        broken = training_in(tmp_path / "broken", saved, **changes)
    for name in ("model", "averaged"):
        states = (getattr(one, name).state_dict() for one in (whole, broken))
        torch.testing.assert_close(*states, rtol=0, atol=0)


def test_an_epoch_goes_on_after_its_data_has_moved(tmp_path, catalog):
    training_in(tmp_path).run_epoch(catalog, 48, len)
    moved = Catalog([(tmp_path / "data").rename(tmp_path / "moved")])
    training = training_in(tmp_path, read_checkpoint(tmp_path / "checkpoint.pt"))
    train(training, moved, 1)
    assert (training.progress.epochs, training.progress.samples) == (1, 160)


def test_an_epoch_that_new_settings_have_cut_short_records_no_empty_figures(tmp_path, catalog):
    training_in(tmp_path).run_epoch(catalog, 96, len)
    training = training_in(tmp_path, read_checkpoint(tmp_path / "checkpoint.pt"), batchSize=32)
    train(training, catalog, 1)
    assert [epoch["train/loss"] > 0 for epoch in training.progress.history] == [True]


def test_a_stop_in_the_last_step_still_finishes_the_epoch(tmp_path, catalog):
    training = training_in(tmp_path, samplesPerEpoch=16)
    training.should_stop = True
    train(training, catalog, 1)
    assert read_checkpoint(tmp_path / "checkpoint.pt").progress.history[0]["train/loss"] > 0


def test_nan_stops_the_run_and_spares_the_checkpoint(tmp_path, catalog):
    train(training_in(tmp_path), catalog, 1)
    before = (path := tmp_path / "checkpoint.pt").read_bytes()
    training = training_in(tmp_path, read_checkpoint(path), learningRate=1000)
    with pytest.raises(KatacyError, match=r"NaN.*learningRate"):
        training.run_epoch(catalog, None, len)
    assert path.read_bytes() == before


def test_half_of_torchruns_variables_neither_silence_a_run_nor_crash_it(monkeypatch):
    monkeypatch.setenv("RANK", "1")
    monkeypatch.delenv("MASTER_ADDR", raising=False)
    assert Ranks(Settings(TINY)).is_first
    monkeypatch.setenv("WORLD_SIZE", "2")
    with pytest.raises(KatacyError, match="use torchrun"):
        Ranks(Settings(TINY))


def test_an_epoch_covers_every_row_of_the_trained_games_and_none_of_the_others(catalog):
    def keys(targets):
        return Counter(map(tuple, np.asarray(targets)[:, [Target.GAME, Target.TURN]].tolist()))

    every = keys(join_rows([some_rows(seed) for seed in range(3)])[layout.TARGETS])
    epoch = Epoch(catalog, catalog.scan(), [0], Settings(TINY))
    steps = list(epoch.steps(0, every.total() // 16 + 1))
    assert {sum(len(batch.targets) for batch in step) for step in steps} == {16}
    trained = keys(torch.cat([batch.targets for step in steps for batch in step]))
    tested = keys(torch.cat([batch.targets for batch in epoch.held_out]))
    assert trained.keys() | tested.keys() == every.keys()
    assert not {game for game, _ in trained} & {game for game, _ in tested}


def test_a_file_that_goes_bad_in_an_epoch_is_skipped(tmp_path, catalog):
    Path(catalog.scan()[0].path).write_bytes(b"gone bad")
    assert train(training_in(tmp_path), catalog, 1)[0]["train/loss"] > 0
    assert len(catalog.scan()) == 2


def test_the_window_grows_ever_more_slowly_and_takes_the_newest_files():
    settings = Settings({"windowMinRows": 1000})
    assert [window_rows(n, settings) for n in (500, 1000, 1010, 16_000)] == [500, 1000, 1004, 4733]
    files = [RowFile(str(age), 1000, 0) for age in range(16)]
    assert newest_files(files, settings) == files[:5]


def test_the_rate_warms_up_and_cools_down():
    settings = Settings({"warmupSamples": 100, "cooldownProp": 0.5})
    assert [rate_factor(n, 1000, settings) for n in (25, 100, 500, 750)] == [0.25, 1, 1, 0.5]


@pytest.mark.parametrize("shape", [(9, 40), (40, 9)])
def test_muon_evens_the_singular_values_and_keeps_the_directions(shape):
    matrices = torch.randn(2, *shape, generator=torch.manual_seed(0))
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    core = left.mT @ orthogonal(matrices) @ right.mT
    values = core.diagonal(dim1=1, dim2=2)
    torch.testing.assert_close(core, values.diag_embed(), atol=1e-4, rtol=0)
    assert values.min() > 0.6 and values.max() < 1.25
