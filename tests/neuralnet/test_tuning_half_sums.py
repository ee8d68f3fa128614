"""Sums in fp16 are saved only while the whole network stays right."""

import time

import numpy as np
import pytest
from fake_device import FakeGpu

from katacy.core import contention
from katacy.core.errors import KatacyError
from katacy.kernels.plan import Board, half_run
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.tuning.bench_process import Failed, OutOfTime
from katacy.neuralnet.tuning.benches import Bench, Built, GpuBench, Subject, _Network
from katacy.neuralnet.tuning.tuner import tune
from katacy.neuralnet.tuning.tuning_file import TuningFile

PLAIN = {"down": (1, 2)}
CHOICES = {f"k {uses}": {"half_run": (0, 64), **PLAIN} for uses in (1, 2, 4, 8)} | {"k 3": PLAIN}


class Layers(Bench):
    """A BenchProcess with no child. Each change halves a time, but few shapes may sum in fp16."""

    file = TuningFile("cuda", "Fake", "1")

    def __init__(self, most_half, fault=Failed("too far off")):  # noqa: B008
        super().__init__()
        self._most_half, self._fault, self.passed = most_half, fault, []
        self.subjects = {
            key: Subject(key, int(key[2:]), choices, {name: v[0] for name, v in choices.items()})
            for key, choices in CHOICES.items()
        }

    def ask(self, bench, method, *arguments):
        return getattr(self, method)(*arguments)

    def check_network(self, tuned):
        if sum(half_run(tiles) > 0 for tiles in tuned.values()) > self._most_half:
            raise self._fault
        self.passed.append(tuned)

    def _build(self, key, tiles):
        return Built([np.ones((1, 1))], lambda _: (0.5 if half_run(tiles) else 1) / tiles["down"])


@pytest.fixture
def tuned(home, monkeypatch):
    """Tune, and return the keys of the shapes that are stored with sums in fp16."""
    monkeypatch.setattr(contention, "why_too_busy", lambda: None)

    def run(bench):
        tune(bench, 0, time.monotonic() + 600)
        stored = bench.file.read(CHOICES)
        assert stored.keys() == CHOICES.keys()
        return [key for key, tiles in stored.items() if half_run(tiles)]

    return run


@pytest.mark.parametrize(
    ("most_half", "wanted"), [(4, ["k 1", "k 2", "k 4", "k 8"]), (2, ["k 4", "k 8"]), (0, [])]
)
def test_the_shapes_that_gain_most_get_the_error_that_is_allowed(tuned, capsys, most_half, wanted):
    assert tuned(bench := Layers(most_half)) == wanted
    assert all(tiles["down"] == 2 for tiles in bench.file.read(CHOICES).values())
    assert ("too far off" in capsys.readouterr().out) == (most_half < 4)


def test_what_is_saved_is_what_was_checked(tuned):
    tuned(bench := Layers(4))
    assert bench.passed[-1] == bench.file.read(CHOICES)


def test_sums_in_fp16_that_there_is_no_time_to_check_are_not_saved(tuned, capsys):
    assert tuned(Layers(0, OutOfTime())) == []
    assert "longer -time" in capsys.readouterr().out


def test_an_earlier_tuning_that_this_network_cannot_bear_is_dropped(tuned):
    assert len(tuned(Layers(4))) == 4
    assert tuned(Layers(1)) == ["k 8"]


@pytest.mark.parametrize(
    ("default", "candidate", "words"),
    [(0, 0.01, None), (0, 0.04, "move by"), (0.055, 0.065, "off"), (0, np.nan, "NaN")],
)
def test_a_tuning_must_pass_the_first_use_check_and_stay_near_the_defaults(
    model, default, candidate, words
):
    device = FakeGpu(model, default_tiles=lambda launch: {"down": 1})
    device.mischief = lambda outputs: [
        x + (candidate if device.tuned else default) * np.abs(x).max(0, initial=1) for x in outputs
    ]
    network = _Network(read_network(model).info, device.program)
    bench = GpuBench("cuda", device, True, network, Board(2, 5, 5))
    tuning = {key: {"down": 2} for key in bench.subjects}
    if words:
        with pytest.raises(KatacyError, match=words):
            bench.check_network(tuning)
    else:
        bench.check_network(tuning)
