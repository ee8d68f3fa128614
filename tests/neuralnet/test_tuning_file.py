import json
from dataclasses import replace
from unittest import mock

import pytest
from fake_device import FakeGpu
from gpu_cases import any_device
from hypothesis import given, settings
from hypothesis import strategies as st
from random_network import random_network, write_random_network

from katacy.neuralnet.backends.gpu import loading
from katacy.neuralnet.backends.gpu.planning import make_plan
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.tuning import tuning_file
from katacy.neuralnet.tuning.tuning_file import TuningFile

FILE = TuningFile("cuda", "Abacus", "1.0")
CHOICES = {"a": {"down": (1, 2)}, "b": {"down": (1, 2)}}


def read(file=FILE):
    with mock.patch.object(tuning_file._log, "warning") as warning:
        shapes = file.read(CHOICES)
    return shapes, [call.args[0] % call.args[1:] for call in warning.call_args_list]


def test_an_update_keeps_the_other_shapes(home):
    assert read() == ({}, [])
    FILE.update({"a": {"down": 1}, "b": {"down": 1}})
    FILE.update({"b": {"down": 2}, "c": {"down": 7}})
    assert read() == ({"a": {"down": 1}, "b": {"down": 2}}, [])


def test_the_engine_picks_the_file_up(home, tmp_path, monkeypatch):
    device = FakeGpu(model := write_random_network(tmp_path / "net.bin.gz"))
    monkeypatch.setattr(loading, "find_devices", lambda *_, **__: [device])
    tuned = {make_plan(device.program, half=True, winograd=False).launches[3].key: {"down": 2}}
    FILE.update(tuned)
    load_backend(model)
    assert device.tuned == tuned


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "another version"),
        ({"driver": "0.9"}, "stale"),
        ({"kernels": "older"}, "stale"),
        ({"shapes": {"a": {"down": 3}}}, "damaged"),
        ({"shapes": {"a": {"down": True}}}, "damaged"),
        ({"shapes": {"a": {}}}, "damaged"),
        ({"shapes": []}, "damaged"),
        ({"padding": " " * 2**24}, "16 MB"),
    ],
)
def test_a_stale_or_damaged_file_is_ignored_with_a_notice(home, change, cause):
    FILE.update({"a": {"down": 1}})
    FILE.path.write_text(json.dumps(json.loads(FILE.path.read_text()) | change))
    shapes, (notice,) = read()
    assert shapes == {} and cause in notice.partition(".json: ")[2] and "katacy tune" in notice


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, 150), st.integers(0, 150), st.binary(max_size=4))
def test_no_damage_raises(start, length, filling):
    file = replace(FILE, device="Damaged")
    file.path.unlink(missing_ok=True)
    file.update({"a": {"down": 1}})
    data = file.path.read_bytes()
    file.path.write_bytes(data[:start] + filling + data[start + length :])
    shapes, notices = read(file)
    assert all(tiles in ({"down": 1}, {"down": 2}) for tiles in shapes.values())
    assert not (shapes and notices)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_an_editor_still_reads(home, encoding):
    FILE.update({"a": {"down": 2}})
    FILE.path.write_text(FILE.path.read_text(), encoding, newline="\r\n")
    assert read() == ({"a": {"down": 2}}, [])


@pytest.mark.parametrize(
    ("backend", "kernels"), [("cuda", "be05c30a02992808"), ("opencl", "cabb88b88f1e96a7")]
)
def test_a_released_gpu_tuning_outlives_edits_to_the_kernels_source(home, backend, kernels):
    file = TuningFile(backend, "Sample", "1")
    stored = {"version": 1, "device": "Sample", "driver": "1", "kernels": kernels}
    file.path.parent.mkdir(parents=True, exist_ok=True)
    file.path.write_text(json.dumps(stored | {"shapes": {"a": {"down": 2}}}))
    assert file.read({"a": {"down": (1, 2)}}) == {"a": {"down": 2}}


def test_a_released_entry_takes_the_default_of_a_parameter_that_it_lacks(home):
    device = any_device("cuda")
    plan = make_plan(lower(random_network(17)), half=True, winograd=False)
    products = {one.key: one for one in plan.launches if one.kernel == "product"}
    released = {"down": 32, "across": 64, "depth": 16, "num_warps": 8, "num_stages": 3}
    stored = {"version": 1, "device": "Abacus", "driver": "1.0", "kernels": "be05c30a02992808"}
    FILE.path.parent.mkdir(parents=True)
    FILE.path.write_text(json.dumps(stored | {"shapes": dict.fromkeys(products, released)}))
    found = FILE.read({one.key: device.choices(one) for one in plan.launches})
    assert found == {
        key: {**device.default_tiles(one), **released} for key, one in products.items()
    }
    assert {tiles.get("half_run") for tiles in found.values()} <= {0, None}
