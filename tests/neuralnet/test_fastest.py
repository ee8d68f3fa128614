"""The order in which `backend = auto` tries the backends, and the winner that it remembers."""

import pytest
from fake_device import FakeGpu
from random_network import write_random_network

from katacy.command import genconfig, tune
from katacy.core import contention
from katacy.engine.diagnostics import trials
from katacy.engine.diagnostics.speed import SearchSpeed
from katacy.neuralnet.backends import fastest
from katacy.neuralnet.backends.fastest import Winner, recall, remember, winners_path
from katacy.neuralnet.backends.gpu import devices, loading
from katacy.neuralnet.backends.gpu.cuda_driver import CudaGpu
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.program.lowering import lower


@pytest.fixture
def gpu(model, home, monkeypatch):
    """A GPU that the cuda and opencl backends both find, and the onnx backend does not."""
    gpu = FakeGpu(model)

    def absent(**_):
        raise devices.Absent("it is not installed")

    for module in (loading, devices):
        monkeypatch.setattr(module, "find_devices", lambda *_, **__: [gpu])
    monkeypatch.setattr(devices.providers, "find_devices", absent)
    return gpu


def program_of(path):
    return lower(read_network(path))


@pytest.mark.parametrize(("capability", "first"), [((7, 5), "opencl"), ((8, 6), "cuda")])
def test_triton_comes_last_where_it_has_no_tensor_cores(capability, first, model, gpu, monkeypatch):
    monkeypatch.setattr(devices, "cuda_gpus", lambda: [CudaGpu("Abacus", 2**33, capability)])
    assert f"through {first}" in load_backend(model).description


@pytest.mark.parametrize(("winner", "words"), [("opencl", "through opencl"), ("cpu", "CPU")])
def test_auto_starts_with_the_winner_for_networks_of_its_shape(winner, words, model, gpu, tmp_path):
    remember(program_of(write_random_network(tmp_path / "twin.bin.gz", seed=5)), Winner(winner))
    lines = []
    assert words in load_backend(model, announce=lines.append).description
    assert lines == [f"Using {winner}, which was timed as the fastest backend here"]
    assert "through cuda" in load_backend(model, BackendOptions("cuda")).description
    assert recall(program_of(write_random_network(tmp_path / "wide.bin.gz", width=12))) is None


def test_a_winner_that_no_longer_works_gives_way(model, gpu):
    remember(program_of(model), Winner("onnx", "directml"))
    assert "through cuda" in load_backend(model).description


def test_a_new_gpu_makes_the_winner_stale(model, gpu, monkeypatch, caplog):
    remember(program_of(model), Winner("cpu"))
    monkeypatch.setattr(fastest, "cuda_gpus", lambda: [CudaGpu("New", 2**33, (12, 0))])
    assert "through cuda" in load_backend(model).description
    assert "have changed since; run `katacy tune`" in caplog.text


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: "[]",
        lambda text: "[" * 100_000,
        lambda text: text.replace('"cpu"', '"abacus"'),
        lambda text: text.replace('"version": 1', '"version": 2'),
    ],
)
def test_a_damaged_file_is_ignored_with_a_notice_and_can_be_replaced(damage, model, home, caplog):
    remember(program := program_of(model), Winner("cpu"))
    winners_path().write_text(damage(winners_path().read_text()))
    assert recall(program) is None and "Ignoring the backend in" in caplog.text
    remember(program, Winner("opencl"))
    assert recall(program) == Winner("opencl")


@pytest.mark.parametrize("is_busy", [False, True])
@pytest.mark.parametrize("command", ["tune", "genconfig"])
def test_the_commands_time_each_backend_and_remember_the_fastest(
    command, is_busy, model, gpu, monkeypatch, tmp_path
):
    rates, tuned = {"cuda": 100, "opencl": 300, "cpu": 200}, []

    def speeds(_, setup, counts, seconds):
        return [SearchSpeed(n, visits=n * rates[setup["backend"]], seconds=1) for n in counts]

    monkeypatch.setattr(trials.TimedSearches, "speeds", speeds)
    monkeypatch.setattr(
        trials.TimedSearches, "timer", lambda _, setup, __: lambda: 1 / rates[setup["backend"]]
    )
    monkeypatch.setattr(trials, "thread_counts", lambda _: [1])
    monkeypatch.setattr(contention, "why_too_busy", lambda: "a test says so" if is_busy else None)
    monkeypatch.setattr(tune, "tune_network", lambda _, options, *__: tuned.append(options.backend))
    if command == "tune":
        tune.run(["-model", str(model)])
        assert tuned == ["auto" if is_busy else "opencl"]
    else:
        genconfig.run(["-model", str(model), "-output", str(tmp_path / "my.cfg"), "-yes"])
    assert recall(program_of(model)) == (None if is_busy else Winner("opencl"))
