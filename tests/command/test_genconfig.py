import json
import sys

import pytest
from gpu_cases import any_device
from running import fatal_line, katacy, query
from training_rows import needs

from katacy.core.settings.config import load_settings

ORDINARY_LINES = ("katacy ", "Using ", "GTP ready", "Model name", "Started")


@pytest.fixture
def genconfig(model, tmp_path, monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    flags = "-model", model, "-output", tmp_path / "my.cfg", "-time", "0.2"
    return lambda *more, **options: katacy("genconfig", *flags, *more, **options)


@pytest.mark.parametrize("backend", ["auto", "opencl", "onnx"])
def test_its_config_starts_both_engines_with_no_notice(genconfig, model, tmp_path, backend):
    if backend == "opencl":
        any_device(backend)
    if backend == "onnx":
        needs("onnx", "onnxruntime")
    made = genconfig("-yes", "-visits", "7", "-ponder", "-backend", backend)
    assert made.returncode == 0, made.stderr
    assert "\nrules = chinese\n" in (tmp_path / "my.cfg").read_text()
    flags = "-model", model, "-config", tmp_path / "my.cfg"
    played = katacy("gtp", *flags, stdin="genmove b\n")
    analysed = katacy("analysis", *flags, stdin=json.dumps(query()) + "\n")
    assert played.stdout.startswith("= ")
    assert json.loads(analysed.stdout)["rootInfo"]["visits"] == 7
    for line in (played.stderr + analysed.stderr).splitlines():
        assert line.startswith(ORDINARY_LINES), line
    assert backend == "auto" or f"through {backend}" in played.stderr


def test_a_bad_answer_is_asked_again(genconfig, tmp_path):
    rules = '{"ko": "SIMPLE", "scoring": "AREA", "tax": "ALL"}'
    end = "\n" if sys.platform == "win32" else "\r\n"  # There a text pipe adds the return itself.
    made = genconfig("-backend", "cpu", stdin=f"martian\n{rules}{end}0\nNone\n2.5\nmaybe\nY\n")
    assert "martian" in made.stdout and "must be an integer" in made.stdout
    settings, notices = load_settings([tmp_path / "my.cfg"])
    assert json.loads(settings["rules"])["tax"] == "ALL" and notices == []
    assert not settings.is_given("maxVisits")
    assert (settings["maxTime"], settings["ponderingEnabled"]) == (2.5, True)


def test_it_never_overwrites_unasked(genconfig, tmp_path):
    (path := tmp_path / "my.cfg").write_text("mine")
    for flags, answers in [(["-yes"], ""), ([], "\n"), ([], "")]:
        fatal_line(genconfig(*flags, stdin=answers))
        assert path.read_text() == "mine"
    assert genconfig("-backend", "cpu", stdin="yes\n" + "\n" * 4).returncode == 0
    assert "maxVisits = 500" in path.read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["-yes", "-visits", "many"], "must be an integer"),
        (["-yes", "-ponder", "maybe"], "opponent's turn: it must be yes or no"),
        (["-yes", "-backend", "cpu", "-devices", "1"], "-devices picks GPUs"),
        (["-yes", "-output", "/no/such/folder/x.cfg"], "writable folder"),
        ([], "add -yes"),
    ],
)
def test_bad_input_names_its_remedy(genconfig, tmp_path, flags, words):
    assert words in fatal_line(genconfig(*flags))
    assert not (tmp_path / "my.cfg").exists()


def test_devices_gives_a_verdict_on_each_backend(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    lines = katacy("devices").stdout.splitlines()
    verdicts = [line for line in lines if "usable" in line]
    assert [line.split(":")[0] for line in verdicts] == ["cuda", "onnx", "opencl", "cpu"]
    assert all(line.endswith((": usable", ")")) for line in verdicts)
