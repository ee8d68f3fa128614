"""Self-play, training and the loop, as commands."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import local_torchrun
import pytest
from random_network import write_random_network
from running import KATACY, fatal_line, katacy
from training_rows import GAMES, TINY, needs, network_bytes, overrides, write_data

from katacy.command import gatekeeper, train
from katacy.core.settings import Settings
from katacy.dataio.records import read_records
from katacy.dataio.row_files import Catalog
from katacy.dataio.sgf import format_score
from katacy.neuralnet.format.folder import networks_in
from katacy.neuralnet.format.reader import read_network
from katacy.play.match import gating

LOOP = GAMES | TINY | {"rowsPerGeneration": 100, "ratingGames": 2, "ratingVisits": 2}
TRAINER = "torch", "tensorboardX", "matplotlib"


def succeeds(*arguments, **options):
    finished = katacy(*arguments, **options)
    assert finished.returncode == 0, finished.stderr
    return finished


@contextmanager
def running(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([*KATACY, *map(str, arguments)], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline_s = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return found


def names_in_games(folder):
    return [
        record.root.get("PB")
        for path in sorted(folder.glob("games/*.sgfs"))
        for record in read_records(path)
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_selfplay_takes_up_each_new_network_and_saves_at_ctrl_c(tmp_path):
    (models := tmp_path / "models").mkdir()
    (models / "first.bin.gz").write_bytes(network_bytes())
    flags = (
        "-models-dir",
        models,
        "-output-dir",
        tmp_path,
        *overrides(GAMES, maxRowsPerTrainFile=200),
    )
    with running("selfplay", *flags) as process:
        wait_for(lambda: names_in_games(tmp_path))
        (models / "half.bin.gz").write_bytes(network_bytes()[:999])
        while "Keeping the last network" not in process.stdout.readline():
            assert process.poll() is None
        (models / "next").mkdir()
        write_random_network(models / "next" / "model.bin.gz", name="second")
        wait_for(lambda: "second" in names_in_games(tmp_path))
        process.send_signal(signal.SIGINT)
        games, _, _, rows, *_ = (
            process.communicate(timeout=60)[0].splitlines()[-1].replace(",", "").split()
        )
    assert len(names_in_games(tmp_path)) == int(games)
    assert sum(file.rows for file in Catalog([tmp_path]).scan()) == int(rows)


def test_records_become_rows_and_a_bad_one_is_named(tmp_path):
    (games := tmp_path / "games").mkdir()
    (games / "two.SGF").write_text("(;SZ[5]RE[B+R];B[bb];W[cc])\r\n(;SZ[9];B[ee])", "utf-16")
    (games / "bad.sgf").write_text("(;SZ[5];B[bb];W[bb])")
    (games / "wide.sgf").write_text("(;SZ[25];B[bb])")
    finished = succeeds("makerows", games, "-output", tmp_path)
    assert "3 rows from 2 games" in finished.stdout
    assert "bad.sgf" in finished.stderr and "dataBoardLen" in finished.stderr


def test_a_run_starts_from_a_network_resumes_and_exports(tmp_path, model):
    needs(*TRAINER)
    run = tmp_path / "run"
    flags = (
        "-data",
        write_data(tmp_path / "data"),
        "-output",
        run,
        "-model",
        model,
        *overrides(TINY),
    )
    succeeds("train", *flags, "-samples", 200)
    assert "Resuming after 208" in succeeds("train", *flags, "-samples", 320).stdout
    succeeds("export", "-model", run, "-output", out := tmp_path / "out.bin.gz")
    assert out.read_bytes() == (run / "models" / "random-s320.bin.gz").read_bytes()
    assert (read_network(out).value.conv != read_network(model).value.conv).any()
    assert b"test/policy" in b"".join(
        path.read_bytes() for path in run.glob("events.out.tfevents.*")
    )


def test_an_epochs_line_gives_each_loss_its_own_parts():
    needs(*TRAINER)
    from katacy.trainer.runs import describe_epoch

    figures = {"train/loss": 5, "train/policy": 3, "train/value": 0.5}
    figures |= {"samples per s": 900, "waiting": 0}
    held_out = {"test/loss": 6, "test/policy": 4, "test/value": 0.75}
    trained = "160 samples: loss 5.000 (policy 3.000, value 0.500)"
    assert describe_epoch(160, figures).startswith(f"{trained};")
    assert describe_epoch(160, figures | held_out).startswith(
        f"{trained}, held out 6.000 (policy 4.000, value 0.750);"
    )


def test_an_epoch_stopped_in_its_last_step_is_exported(tmp_path, monkeypatch):
    needs(*TRAINER)

    def press_ctrl_c(text=""):
        if text.startswith("Step 10 of 10"):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("katacy.trainer.runs.show_progress", press_ctrl_c)
    flags = "-data", write_data(tmp_path / "data"), "-output", tmp_path / "run", *overrides(TINY)
    with pytest.raises(KeyboardInterrupt):
        train.run([*map(str, flags)])
    assert [path.name for path in tmp_path.glob("run/models/*")] == ["b2c8-s160.bin.gz"]


def test_a_run_from_a_checkpoint_takes_its_own_seed(tmp_path):
    needs(*TRAINER)
    data = write_data(tmp_path / "data")

    def trained(name, seed, *start):
        flags = "-data", data, "-output", tmp_path / name, "-samples", 32, *start
        train.run([*map(str, flags), *overrides(TINY, trainSeed=seed)])
        return next(tmp_path.glob(f"{name}/models/*")).read_bytes()

    trained("first", 1)
    start = "-model", tmp_path / "first" / "checkpoint.pt"
    assert trained("a", 2, *start) == trained("b", 2, *start) != trained("c", 3, *start)


def test_a_full_disk_loses_nothing(tmp_path):
    resource = pytest.importorskip("resource", reason="needs POSIX's limit on a file's size")
    needs(*TRAINER)
    flags = "-data", write_data(tmp_path / "data"), "-output", tmp_path / "run", *overrides(TINY)
    succeeds("train", *flags, "-samples", 160)
    before = (path := tmp_path / "run" / "checkpoint.pt").read_bytes()

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    assert "cannot write" in fatal_line(katacy("train", *flags, preexec_fn=limit_files))
    assert path.read_bytes() == before and not list(path.parent.glob(".*.part"))


def test_a_loop_holds_its_folder_and_resumes_after_being_killed(tmp_path):
    needs(*TRAINER)
    with running("loop", tmp_path, *overrides(LOOP, useGating=True)):
        wait_for(lambda: (tmp_path / "curves.png").exists())
        assert "another run is using" in fatal_line(katacy("loop", tmp_path))
    earlier = json.loads((tmp_path / "run.json").read_text())["generations"]
    succeeds("loop", tmp_path, "-generations", len(earlier) + 1)
    ladder = json.loads((tmp_path / "run.json").read_text())["generations"]
    assert ladder[: len(earlier)] == earlier and len(ladder) == len(earlier) + 2
    for number, rung in enumerate(ladder):
        path = tmp_path / ("models" if rung["accepted"] else "rejected") / f"{rung['name']}.bin.gz"
        assert read_network(path).info.name == f"b2c8-s{160 * number}"
        assert rung["rows"] >= 100 * number and rung["games"] == 2 * bool(number)
    best = tmp_path / "models" / f"{ladder[0]['name']}.bin.gz"
    assert (
        succeeds("gtp", "-model", best, *overrides(maxVisits=2), stdin="genmove b\n").stdout[0]
        == "="
    )
    (tmp_path / "train" / "checkpoint.pt").unlink()
    assert "checkpoint.pt is missing" in fatal_line(katacy("loop", tmp_path, "-minutes", 0))


@pytest.mark.parametrize("stored", [{"komiMean": "n/a"}, {"remarks": 1}])
def test_a_bad_stored_setting_is_traced_to_its_file(tmp_path, stored):
    record = {"version": 1, "settings": stored, "teacher": None, "generations": []}
    (tmp_path / "run.json").write_text(json.dumps(record))
    line = fatal_line(katacy("loop", tmp_path))
    assert "run.json: " in line and all(name in line for name in stored)


def test_the_gatekeeper_sorts_networks_by_their_score(tmp_path):
    folders = {name: tmp_path / name for name in ("test", "accepted", "rejected")}
    flags = [word for name, path in folders.items() for word in (f"-{name}-models-dir", path)]
    flags += ["-sgf-output-dir", tmp_path / "matches", "-quit-if-no-nets-to-test"]
    folders["test"].mkdir()
    (folders["test"] / "cut.bin.gz").write_bytes(network_bytes()[:99])
    for name, score in (("a", 1), ("b", 0), ("c", 1)):
        (folders["test"] / f"{name}.bin.gz").write_bytes(network_bytes())
        succeeds("gatekeeper", *flags, *overrides(LOOP, gatingScore=score, ratingGames=12))
    held = {name: sorted(os.listdir(path)) for name, path in folders.items()}
    assert held == {
        "test": ["cut.bin.gz"],
        "accepted": ["a.bin.gz", "b.bin.gz"],
        "rejected": ["c.bin.gz"],
    }


def rated_games(folder, **changes):
    """The records of a rating match, with each pair of games together."""
    folder.mkdir(exist_ok=True)
    for seed, name in enumerate(("new", "best")):
        (folder / f"{name}.bin.gz").write_bytes(network_bytes(seed))
    settings = Settings(LOOP | changes)
    gating.challenge(folder / "new.bin.gz", folder / "best.bin.gz", folder / "match", settings)
    return [next(iter(read_records(path))) for path in sorted(folder.glob("match/games/*.sgf"))]


def test_a_territory_run_is_rated_under_its_rules_and_through_the_cleanup(tmp_path):
    rules = {"koRules": "SITUATIONAL", "scoringRules": "TERRITORY", "taxRules": "ALL"}
    records = rated_games(tmp_path, **rules, multiStoneSuicideLegals="false", ratingGames=6)
    games = [record.game() for record in records]
    assert {(game.rules.compact(), game.rules.komi) for game in games} == {
        ("koSITUATIONALscoreTERRITORYtaxALLsui0", 0.5)
    }
    ended = [(record, game) for record, game in zip(records, games, strict=True) if game.is_over]
    assert ended and all(game.phase == 2 for _, game in ended)
    assert all(record.root.get("RE") == format_score(game.white_score()) for record, game in ended)


def test_a_run_of_mixed_rules_is_rated_under_the_mix_and_resumes(tmp_path):
    mix = {"scoringRules": "AREA TERRITORY", "koRules": "SIMPLE SITUATIONAL", "ratingGames": 16}
    rules = [record.rules for record in rated_games(tmp_path, **mix)]
    assert len(rules) == 16 and rules[::2] == rules[1::2]
    assert {one.scoring for one in rules} == {"AREA", "TERRITORY"}
    assert {one.ko for one in rules} == {"SIMPLE", "SITUATIONAL"}
    journal = (tmp_path / "match" / "match.jsonl").read_text()
    rated_games(tmp_path, **mix)
    assert (tmp_path / "match" / "match.jsonl").read_text() == journal
    again = rated_games(tmp_path, **mix | {"scoringRules": "AREA"})
    assert {record.rules.scoring for record in again} == {"AREA"}


def test_the_gatekeeper_tells_apart_networks_of_one_name(tmp_path):
    flags = [
        w for n in ("test", "accepted", "rejected") for w in (f"-{n}-models-dir", tmp_path / n)
    ]
    flags += ["-sgf-output-dir", tmp_path / "matches", "-quit-if-no-nets-to-test"]
    (tmp_path / "test").mkdir()
    for seed in range(3):
        (tmp_path / "test" / "net.bin.gz").write_bytes(network_bytes(seed))
        succeeds("gatekeeper", *flags, *overrides(LOOP, gatingScore=0))
    kept = [path.read_bytes() for _, path in networks_in(tmp_path / "accepted")]
    assert kept == [network_bytes(seed) for seed in range(3)]
    assert len(list(tmp_path.glob("matches/*/games/*.sgf"))) == 4


def test_the_gatekeeper_tests_a_network_that_arrives_during_a_match(tmp_path, monkeypatch):
    def challenge(new, *_):
        if not tested:
            arrivals.write_bytes(network_bytes(2))
        tested.append(new.read_bytes())
        return [1]

    monkeypatch.setattr(gating, "challenge", challenge)
    monkeypatch.setattr(gatekeeper, "interrupt_on_sigterm", lambda: None)
    monkeypatch.setattr(gatekeeper, "read_settings", lambda *_: Settings())
    arrivals, tested, flags = tmp_path / "test" / "net.bin.gz", [], ["-sgf-output-dir", "matches"]
    for seed, name in enumerate(("accepted", "test", "rejected")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "net.bin.gz").write_bytes(network_bytes(seed))
        flags += [f"-{name}-models-dir", name]
    monkeypatch.chdir(tmp_path)
    gatekeeper.run([*flags, "-quit-if-no-nets-to-test"])
    assert tested == [network_bytes(1), network_bytes(2)] and not arrivals.exists()


RANKS = """
import sys, torch
from katacy.command import train
from katacy.trainer.training import Training
step, seen = Training._step, []
Training._step = lambda *given: seen.append(given[:2]) or step(*given)
train.run(sys.argv[2:])
training, batches = seen[-1]
state = {"model": training.model.state_dict(), "rows": batches[0].batch.targets.tolist()}
torch.save(state, f"{sys.argv[1]}/{torch.distributed.get_rank()}.pt")
"""


def torchrun(*arguments):
    command = [sys.executable, local_torchrun.__file__, "--nproc-per-node=2", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert finished.returncode == 0, finished.stderr


def test_two_ranks_train_on_different_rows_and_end_with_equal_weights(tmp_path):
    needs(*TRAINER)
    import torch

    (script := tmp_path / "ranks.py").write_text(RANKS)
    flags = "-data", write_data(tmp_path / "data"), "-output", tmp_path / "run", "-samples", 320
    torchrun(script, tmp_path, *flags, *overrides(TINY))
    first, second = (torch.load(tmp_path / f"{rank}.pt") for rank in range(2))
    torch.testing.assert_close(first["model"], second["model"], rtol=0, atol=0)
    assert first["rows"] != second["rows"]


def test_a_loop_runs_under_torchrun(tmp_path):
    needs(*TRAINER)
    torchrun("-m", "katacy", "loop", tmp_path, "-generations", 2, *overrides(LOOP, ratingGames=0))
    assert (tmp_path / "models" / "b2c8-s320.bin.gz").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["selfplay", "-model", ".", "-output", "out"], "no network in"),
        (["train", "-data", ".", "-output", "out"], "no training rows"),
        (["export", "-model", "gone.pt", "-output", "x.bin.gz"], "no such file"),
        (["export", "-model", "gone.pt", "-output", "x.pb"], "end -output with"),
        (["loop", "out", "-override-config", "bSizes=1"], "bSizes"),
        (["makerows", ".", "-output", "out"], "no moves"),
    ],
)
def test_bad_input_names_its_remedy(tmp_path, arguments, words):
    needs(*TRAINER)
    assert words in fatal_line(katacy(*arguments, cwd=tmp_path))
