"""`samples/checkpoint-1` and `-2` hold one run, six steps in, in each version of the format.

Its network has every kind of layer. So early in a run, the average equals the weights.
"""

import pickle
from pathlib import Path

import pytest
import torch
from training_rows import TINY

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio.row_files import Catalog
from katacy.neuralnet.format.writer import encode_network
from katacy.trainer.checkpoint import FORMAT_VERSION, read_checkpoint
from katacy.trainer.ranks import Ranks
from katacy.trainer.training import Training

SAMPLES = Path(__file__).parents[1] / "samples"
VERSIONS = range(1, FORMAT_VERSION + 1)
SETTINGS = Settings(TINY | {"humanSLProfile": "rank_5k", "batchSize": 8, "samplesPerEpoch": 32})


def sample(version=FORMAT_VERSION):
    return SAMPLES / f"checkpoint-{version}" / "checkpoint.pt"


def resumed(folder, path):
    return Training(folder, read_checkpoint(path), SETTINGS, Ranks(SETTINGS))


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_is_restored_whole_and_trains_on(tmp_path, version):
    training = resumed(tmp_path, sample(version))
    assert encode_network(training.model.describe()) == encode_network(training.averaged.describe())
    training.save()
    saved, stored = torch.load(tmp_path / "checkpoint.pt"), torch.load(sample())
    for key in ("format", "version", "progress"):
        assert saved.pop(key) == stored.pop(key)
    assert saved["optimizer"].pop("kind") == stored["optimizer"].pop("kind") == "muon"
    torch.testing.assert_close(saved, stored, rtol=0, atol=0)
    learning = {name for name, one in training.model.named_weights().items() if one.requires_grad}
    assert saved["optimizer"]["state"].keys() == learning

    training.run_epoch(Catalog([SAMPLES / "run-1" / "data"]), None, len)
    assert (training.progress.samples, training.progress.epochs) == (64, 2)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_checkpoint_runs_no_code_and_shows_damage(tmp_path):
    path, sprung = tmp_path / "checkpoint.pt", tmp_path / "sprung"
    good = sample().read_bytes()
    flipped = bytearray(good)
    flipped[good.index(b"@BIN@") + 9] ^= 1
    for bad in (good[:-100], flipped, pickle.dumps(Trap(sprung))):
        path.write_bytes(bad)
        with pytest.raises(KatacyError, match="damaged"):
            read_checkpoint(path)
    torch.save(torch.load(sample()) | {"weights": Trap(sprung)}, path)
    with pytest.raises(KatacyError, match="damaged"):
        read_checkpoint(path)
    assert not sprung.exists()


CONV = "trunk/blocks/0/first_conv"


@pytest.mark.parametrize(
    ("version", "keys", "value", "words"),
    [
        (2, ["version"], FORMAT_VERSION + 1, "upgrade katacy"),
        (2, ["version"], "2", "damaged"),
        (2, ["format"], "another", "not one of katacy's"),
        (2, ["progress", "samples"], "many", "damaged"),
        (2, ["progress", "epoch_steps"], -1, "damaged"),
        (2, ["weights", CONV], None, f"{CONV} does not fit"),
        (2, ["weights", CONV], torch.zeros(1), f"{CONV} does not fit"),
        (2, ["weights", "spare"], torch.zeros(1), "spare does not fit"),
        (2, ["input_ranges"], torch.zeros(1), "input_ranges does not fit"),
        (2, ["optimizer", "state", CONV, "momentum"], torch.zeros(1), f"state of {CONV}"),
        (2, ["optimizer", "state", "spare"], {}, "state of spare"),
        (1, ["model", "weights.trunk-planes_conv"], None, "damaged"),
        (1, ["muon"], [], "damaged"),
    ],
)
def test_a_newer_or_inconsistent_checkpoint_is_refused(tmp_path, version, keys, value, words):
    """A value of None removes the key."""
    content = inner = torch.load(sample(version))
    for key in keys[:-1]:
        inner = inner[key]
    if value is None:
        del inner[keys[-1]]
    else:
        inner[keys[-1]] = value
    torch.save(content, path := tmp_path / "checkpoint.pt")
    with pytest.raises(KatacyError, match=words):
        resumed(tmp_path, path)
