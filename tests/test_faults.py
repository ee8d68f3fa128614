"""Whatever goes wrong around a command, it carries on or ends with a clear line."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from random_network import random_network
from reviewing import write_game
from running import KATACY, Analyst, Gtp, fatal_line, katacy, query
from training_rows import needs

from katacy.neuralnet.format.writer import write_network

if sys.platform != "win32":
    import resource


def posix_only(reason):
    return pytest.mark.skipif(sys.platform == "win32", reason=reason)


COMMANDS = {
    "gtp": ([], "kata-analyze 1\n"),
    "analysis": ([], json.dumps(query(maxVisits=10**9, reportDuringSearchEvery=0.01)) + "\n"),
    "review": (["g.sgf", "-visits", "1000000"], ""),
    "play": (["-color", "white", "-time", "1000"], ""),
}


def start(name, folder):
    write_game(folder / "g.sgf")
    flags, lines = COMMANDS[name]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    process = subprocess.Popen([*KATACY, name, *flags], cwd=folder, text=True, **pipes)
    process.stdin.write(lines)
    process.stdin.flush()
    return process


def ended_cleanly(process):
    try:
        status = process.wait(120)
    finally:
        process.kill()
    stderr = process.stderr.read()
    assert "Traceback" not in stderr and "bug" not in stderr, stderr
    return status


def limited(kind, amount):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (amount, amount))}


@posix_only("closes a descriptor between fork and exec")
@pytest.mark.parametrize("name", ["gtp", "analysis", "version"])
@pytest.mark.parametrize("stream", [0, 1, 2])
def test_a_stream_may_be_closed_from_the_start(name, stream):
    finished = katacy(name, preexec_fn=lambda: os.close(stream))
    assert finished.returncode == 0, finished.stderr


@posix_only("needs POSIX signals")
@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_at_any_moment_ends_a_command_and_leaves_no_draft(name, number, tmp_path):
    chance = random.Random(f"{name}{number}")
    for longest_s in (0.05, 1):
        with start(name, tmp_path) as process:
            process.stderr.readline()  # It comes before the network loads.
            time.sleep(chance.uniform(0, longest_s))
            process.send_signal(number)
            assert ended_cleanly(process) in (0, 130, -signal.SIGTERM)
    assert os.listdir(tmp_path) == ["g.sgf"]


def test_a_home_that_cannot_be_written_stops_only_what_needs_it(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # Permissions would not hold root back.
    monkeypatch.delenv("KATACY_HOME")
    if sys.platform == "win32":  # No variable of its own moves the folders there.
        monkeypatch.setenv("KATACY_HOME", str(tmp_path / "file" / "home"))
    for name in ("HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file" / "home"))
    moved = katacy("gtp", "-override-config", "maxVisits=2", stdin="genmove b\n")
    assert moved.returncode == 0 and moved.stdout.startswith("= ")
    assert katacy("review", write_game(tmp_path / "g.sgf"), "-visits", 2).returncode == 0


@posix_only("needs POSIX's limit on a file's size")
def test_a_full_disk_spares_the_file_that_was_there(tmp_path):
    game, full = write_game(tmp_path / "g.sgf"), limited(resource.RLIMIT_FSIZE, 20)
    before = game.read_bytes()
    saving = katacy("gtp", stdin=f"printsgf {game}\nname\n", **full)
    assert saving.stdout.startswith("? cannot write") and "= KataGo" in saving.stdout
    reviewing = katacy("review", game, "-visits", 2, **full)
    assert reviewing.returncode == 2 and "cannot write" in reviewing.stderr
    assert os.listdir(tmp_path) == ["g.sgf"] and game.read_bytes() == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_failed_allocation_is_survived_or_named(model):
    with Gtp(model, "backend=cpu,maxMemoryMB=100000,nnCacheSizePowerOfTwo=4") as engine:
        engine.ask("kata-set-param maxVisits 50", "kata-search b")
        with open(f"/proc/{engine.process.pid}/statm") as sizes:
            now = int(sizes.read().split()[0]) * resource.getpagesize()
        resource.prlimit(engine.process.pid, resource.RLIMIT_AS, (now + 2**20,) * 2)
        engine.write("kata-set-param maxVisits 20000\nkata-search b\nquit")
        output = engine.process.stdout.read()
        assert engine.process.wait(120) in (0, 2)
        said = output + engine.stderr()
    assert "Traceback" not in said and "bug" not in said
    assert output.count("= ") == 3 or "memory" in said or "thread" in said


def test_two_engines_share_one_cache_folder(model, home):
    needs("pyopencl")

    def move(_):
        with Gtp(model, "backend=opencl,maxVisits=2") as engine:
            return engine.ask("boardsize 5", "genmove b")

    with ThreadPoolExecutor() as pool:
        assert all(pool.map(move, range(2)))
    assert list(home.iterdir()) and not list(home.rglob("*.part"))


def test_nan_from_a_network_is_never_passed_on(tmp_path):
    network = random_network()
    huge = replace(network.trunk.norm, scale=network.trunk.norm.scale * 0 + 3e38)
    write_network(
        path := tmp_path / "n.bin.gz", replace(network, trunk=replace(network.trunk, norm=huge))
    )
    playing = katacy("gtp", "-model", path, stdin="genmove b\n")
    assert "NaN" in (playing.stdout if playing.returncode == 0 else fatal_line(playing))
    with Analyst(path) as engine:
        assert "NaN" in engine.ask(query())["error"] and engine.is_quiet()
    reviewing = katacy("review", write_game(tmp_path / "g.sgf"), "-model", path)
    assert reviewing.returncode == 2 and "NaN" in reviewing.stderr
