"""The commands as their clients run them. `tools/windows.py` runs these under Wine for CI."""

import json
import os
import shutil
import subprocess

import pytest
from reviewing import write_game
from running import KATACY, Analyst, Gtp, fatal_line, katacy, query

from katacy.engine.catalog import STARTER


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A folder whose name no one code page can spell, with a network, and the user's home."""
    (folder := tmp_path / "my 囲碁 игры é").mkdir()
    shutil.copy(STARTER, folder / "сеть 一.bin.gz")
    monkeypatch.setenv("KATACY_HOME", str(folder / "home"))
    return folder


def test_a_gtp_game_is_played_scored_saved_and_loaded(folder, monkeypatch):
    (config := folder / "설정 1.cfg").write_text(f"logDir = {folder / '日志'}\n", "utf-8")
    monkeypatch.chdir(folder)
    with Gtp(
        folder / "сеть 一.bin.gz", "maxVisits=8,allowResignation=false", "-config", config
    ) as go:
        go.ask("name", "boardsize 5")
        moves = []
        while moves[-2:] != ["pass", "pass"] and len(moves) < 200:
            moves.append(go.ask(f"genmove {'bw'[len(moves) % 2]}"))
        assert moves[-2:] == ["pass", "pass"] and len(moves) > 2
        assert go.ask("final_score").startswith(("B+", "W+"))
        board = go.ask("showboard")
        assert go.ask("printsgf 対局.sgf", "boardsize 9", "loadsgf 対局.sgf", "showboard") == board
        go.ask("quit")
        assert go.process.wait(60) == 0
    (log,) = (folder / "日志").iterdir()
    assert "Model name: starter" in log.read_text("utf-8")


def test_json_analysis_answers_each_query_while_its_input_stays_open(folder):
    with Analyst(folder / "сеть 一.bin.gz") as engine:
        for name in ("first", "二番"):
            engine.write(json.dumps(query(name, includeOwnership=True), ensure_ascii=False))
            reply = engine.read()
            assert (reply["id"], len(reply["ownership"])) == (name, 49) and reply["moveInfos"]
        engine.process.stdin.close()
        assert engine.process.wait(60) == 0


def test_a_review_is_written_beside_its_record(folder):
    finished = katacy("review", write_game(folder / "партия 一.sgf"), "-visits", 2)
    assert finished.returncode == 0, finished.stderr
    assert "партия 一.review.html" in finished.stdout
    assert "</html>" in (folder / "партия 一.review.html").read_text("utf-8")


def test_typed_input_is_read_as_utf8(folder):
    lines = "C3\nsave 碁 é\nquit\n"
    assert katacy("play", "-boardsize", 5, "-visits", 1, stdin=lines, cwd=folder).returncode == 0
    assert ";B[cc]" in (folder / "碁 é.sgf").read_text("utf-8")


def test_a_fault_names_its_path_in_utf8(folder):
    assert str(folder / "无.cfg") in fatal_line(katacy("gtp", "-config", folder / "无.cfg"))


@pytest.mark.parametrize(
    ("client", "request_line"),
    [
        (Gtp, "kata-analyze 1"),
        (Analyst, json.dumps(query(maxVisits=10**9, reportDuringSearchEvery=0.01))),
    ],
    ids=["gtp", "analysis"],
)
@pytest.mark.parametrize("closed", [["stdout"], ["stdin", "stdout"]], ids="+".join)
def test_an_engine_ends_quietly_when_its_client_goes(client, request_line, closed):
    with client(STARTER) as engine:
        engine.write(request_line)
        assert engine.read_line() and engine.read_line()
        for name in closed:
            getattr(engine.process, name).close()
        assert engine.process.wait(60) == 0, engine.stderr()
        assert "Traceback" not in engine.stderr() and "bug" not in engine.stderr()


def test_a_command_ends_quietly_when_nobody_reads_it():
    source, sink = os.pipe()
    os.close(source)
    finished = subprocess.run([*KATACY, "help"], stdout=sink, stderr=subprocess.PIPE, timeout=60)
    os.close(sink)
    assert (finished.returncode, finished.stderr) == (0, b"")
