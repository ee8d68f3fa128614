"""`katacy devices -check`, the report for a GPU's owner."""

import os
import time
from functools import partial
from pathlib import Path

import pytest
from fake_device import FakeGpu
from running import fatal_line, katacy

from katacy.command import devices
from katacy.core.errors import KatacyError
from katacy.engine.diagnostics import backend_report
from katacy.engine.diagnostics.backend_report import in_child, setups_to_check
from katacy.engine.diagnostics.devices import DeviceSurvey
from katacy.neuralnet.backends.gpu import loading
from katacy.neuralnet.backends.onnx.providers import OnnxDevice
from katacy.neuralnet.format.reader import read_network


def test_the_report_has_the_versions_and_a_checked_and_timed_cpu(model, monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    finished = katacy("devices", "-check", "-model", model, "-time", 0.2)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.startswith("katacy ") and "numpy " in finished.stdout
    section = finished.stdout.split("\nbackend=cpu\n")[1]
    assert "CPU kernels" in section and "visits/s" in section and section.endswith("  passed\n")
    assert "are for -check" in fatal_line(katacy("devices", "-time", 1))


def test_each_provider_with_a_gpu_is_checked_in_both_precisions(model):
    onnx = [OnnxDevice(name, 0, "Abacus", name != "cpu") for name in ("tensorrt", "cuda", "cpu")]
    survey = DeviceSurvey({"onnx": onnx, "opencl": [FakeGpu(model, is_gpu=False)]}, "")
    assert [" ".join(setup.values()) for setup in setups_to_check(survey)] == [
        *("onnx tensorrt true", "onnx tensorrt false", "onnx cuda true", "onnx cuda false"),
        "cpu",
    ]


def test_a_gpu_that_goes_wrong_after_its_first_use_fails(model, home, monkeypatch, capsys):
    gpu = FakeGpu(model)
    gpu.mischief = lambda outputs: [x + (gpu.batches > 2) for x in outputs]
    monkeypatch.setattr(loading, "find_devices", lambda *_, **__: [gpu])
    monkeypatch.setattr(devices, "survey_devices", lambda: DeviceSurvey({"cuda": [gpu]}, ""))

    def in_this_process(check, _):
        gpu.batches = 0  # The check on first use takes two batches.
        return check()

    monkeypatch.setattr(backend_report, "in_child", in_this_process)
    with pytest.raises(KatacyError, match="2 of the checks failed"):
        devices.run(["-check", "-model", str(model), "-time", "0.1"])
    report = capsys.readouterr().out
    assert "too far off: Lead" in report and report.endswith("  passed\n")


@pytest.mark.parametrize(
    ("check", "patience_s", "words"),
    [
        (partial(os._exit, 11), 60, "crashed, with the status 11"),
        (partial(time.sleep, 60), 0.5, "gave no result"),
        (partial(read_network, Path.home() / "absent.bin.gz"), 60, f"~{os.sep}absent.bin.gz"),
    ],
)
def test_a_crash_a_hang_or_a_fault_costs_only_its_own_check(check, patience_s, words):
    finding = in_child(check, patience_s)
    assert not finding.passed and words in finding.lines[0]
