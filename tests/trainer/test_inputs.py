"""An input that training has never varied has no effect."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from training_rows import TINY, self_player

from katacy.core.settings import Settings
from katacy.dataio import rows as layout
from katacy.dataio.row_files import Catalog
from katacy.dataio.rows import join_rows, write_rows
from katacy.search.steps import run_steps
from katacy.trainer.architectures import new_network
from katacy.trainer.checkpoint import read_checkpoint
from katacy.trainer.ranks import Ranks
from katacy.trainer.training import CHECKPOINT, Training

ONE_RULESET = {
    "koRules": "POSITIONAL",
    "taxRules": "SEKI",
    "multiStoneSuicideLegals": "true",
    "hasButtons": "false",
}


def rows_under(**rules):
    player = self_player(0, bSizes="5", **ONE_RULESET | rules)
    return join_rows([run_steps(player.play()).rows for _ in range(3)])


def trained(folder, rows, start=None, **changes):
    """The network after one more epoch, on these rows alone."""
    settings = Settings(TINY | {"heldOutProp": 0} | changes)
    write_rows(path := folder / "rows.npz", rows)
    training = Training(folder, start or new_network("b2c8", 0), settings, Ranks(settings))
    training.run_epoch(Catalog([path]), None, len)
    return training.export()


@pytest.mark.parametrize(
    ("scoring", "changes"),
    [
        ("AREA", {}),
        ("TERRITORY", {"optimizer": "sgd"}),
        ("AREA", {"optimizer": "adamw", "batchSize": 1, "samplesPerEpoch": 60}),
    ],
)
def test_only_the_inputs_that_vary_get_weights(tmp_path, scoring, changes):
    rows = rows_under(scoringRules=scoring)
    trunk = trained(tmp_path, rows, **changes).trunk
    varies, has_weights = np.ptp(rows[layout.GLOBALS], axis=0) > 0, trunk.globals_matrix.any(1)
    assert rows[layout.GLOBALS][:, [6, 7, 8, 10]].all() and not varies[6:12].any()
    assert has_weights[5] and not has_weights[~varies].any()
    is_drawn = rows[layout.PLANES].any((0, 2))
    assert not is_drawn[8]
    for plane in (7, 8, 18, 19, 20, 21):
        assert trunk.planes_conv[:, :, plane].any() == is_drawn[plane]


@pytest.mark.parametrize("keeps_ranges", [True, False])
def test_a_rule_that_changes_when_a_run_resumes_begins_to_learn(tmp_path, keeps_ranges):
    trained(tmp_path, rows_under(scoringRules="AREA"))
    checkpoint = read_checkpoint(tmp_path / CHECKPOINT)
    assert isinstance(checkpoint.input_ranges, torch.Tensor)
    if not keeps_ranges:  # An older checkpoint, which cannot tell that the rule has changed.
        checkpoint = replace(checkpoint, input_ranges=None)
    later = rows_under(scoringRules="AREA", koRules="SITUATIONAL")
    weights = trained(tmp_path, later, checkpoint).trunk.globals_matrix
    assert weights[7].any() == keeps_ranges and not weights[6].any()
