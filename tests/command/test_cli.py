"""Starting and ending, and what clients read on stderr."""

import os
import re
import sys
from pathlib import Path

import pytest
from running import Gtp, fatal_line, katacy

from katacy import __version__
from katacy.command.flags import FlagParser


@pytest.mark.parametrize("word", ["version", "--version"])
def test_the_version_names_katacy_and_then_katago(word):
    assert katacy(word).stdout == f"katacy {__version__}, compatible with KataGo v1.17.2\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gpt", "did you mean gtp?"),
        ("game.sgf", "put `review` before it"),
        ("gtp -model b18", "run `katacy download b18`"),
        ("gtp -model absent.bin.gz", "absent.bin.gz"),
        ("gtp --model=x --config absent.cfg", "absent.cfg"),
        ("gtp -model x -override-config rules=klingon", "-override-config: unknown rules"),
        ("benchmark -model x -t 1,none", "'none'"),
    ],
)
def test_a_fatal_fault_is_one_line(arguments, cause):
    finished = katacy(*arguments.split())
    assert cause in fatal_line(finished)
    assert not finished.stdout


@pytest.mark.parametrize("intermixed", [False, True])
def test_two_dashes_end_the_flags(intermixed):
    parser = FlagParser("makerows", "")
    parser.add("output", "")
    parser.add_argument("files", nargs="*", type=Path)
    flags = parser.read(["--output", "x", "--", "-a", "--b"], intermixed=intermixed)
    assert (flags.output, flags.files) == ("x", [Path("-a"), Path("--b")])


def test_a_bad_network_ends_an_engine_that_is_waiting_for_commands(tmp_path):
    (page := tmp_path / "net.bin.gz").write_text("<!DOCTYPE html><html></html>")
    with Gtp(page) as engine:
        assert engine.process.wait(60) == 2
        assert re.search("^Uncaught exception: .*net.bin.gz", engine.stderr(), re.MULTILINE)


def test_commands_sent_in_bulk_are_all_answered_and_both_streams_stay_clean(model, tmp_path):
    commands = (
        "\ufeff1 name\r\n# comment\r\n\r\n2\tboardsize 5\r\n3 genmove black\r\n4 kata-analyze 1"
    )
    settings = (
        "maxVisits=9,logToStderr=true,logAllGTPCommunication=true,logSearchInfo=true,logDir=l"
    )
    run = katacy(
        "gtp", "--model", model, "--override-config", settings, stdin=commands, cwd=tmp_path
    )
    assert run.returncode == 0
    replies = r"=1 KataGo-compatible katacy\n\n=2 \n\n=3 ([A-E][1-5]|pass)\n\n=4\n(info .*\n)*\n"
    assert re.fullmatch(replies, run.stdout)
    lines = run.stderr.splitlines()
    assert lines[0].endswith("compatible with KataGo v1.17.2")
    assert "GTP ready, beginning main protocol loop" in lines
    assert not [line for line in lines if re.search(r"error|exception|already| -> ", line.lower())]
    assert not [line for line in lines if line.startswith(("=", "?", "info", "play"))]
    (log,) = (tmp_path / "l").iterdir()
    assert "Controller: genmove black" in log.read_text("utf-8")


def test_a_log_that_cannot_be_written_costs_one_notice(model, tmp_path):
    (tmp_path / "file").touch()
    settings = f"logDir={tmp_path / 'file' / 'logs'},logAllGTPCommunication=true"
    run = katacy("gtp", "-model", model, "-override-config", settings, stdin="get_komi\nquit\nname")
    assert (run.returncode, run.stdout) == (0, "= 7.5\n\n= \n\n")
    assert run.stderr.count("without the log file") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
def test_the_engine_answers_and_quits_while_its_network_is_still_loading(tmp_path):
    os.mkfifo(never_ready := tmp_path / "net.bin.gz")
    with Gtp(never_ready) as engine:
        assert engine.ask("boardsize 9", "play b E5", "version").startswith("1.17.2+katacy-")
        engine.write("kata-analyze 10")
        assert engine.read_line() == "="
        engine.write("quit")
        assert engine.process.wait(60) == 0


def test_sigterm_ends_an_endless_search(model):
    with Gtp(model, "maxTime=1e6") as engine:
        engine.write("kata-genmove_analyze b 1")
        assert engine.read_line() == "="
        assert engine.read_line().startswith("info")
        engine.process.terminate()
        assert engine.process.wait(60) == (1 if sys.platform == "win32" else 0)


def test_the_engine_names_itself_before_its_slow_imports_are_done(model, tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("import time; time.sleep(600)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with Gtp(model) as engine:
        assert engine.send("7 name") == "=7 KataGo-compatible katacy"
        assert engine.ask("protocol_version", "version").startswith("1.17.2+katacy-")
