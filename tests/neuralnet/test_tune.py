import json
import time
from contextlib import closing
from functools import partial

import pytest
from fake_bench import CHOICES, FakeBench, open_fake
from gpu_cases import PLACES
from running import fatal_line, katacy

from katacy.core import contention
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.tuning import bench_process as bench_process
from katacy.neuralnet.tuning.bench_process import BenchProcess, OutOfTime
from katacy.neuralnet.tuning.benches import open_benches
from katacy.neuralnet.tuning.tuner import tune


@pytest.mark.parametrize(
    ("trap", "cause"),
    [("wrong", "output is wrong"), ("raises", "out of registers"), ("crashes", "crashed")],
)
def test_the_best_candidate_that_works_is_stored(home, capsys, monkeypatch, trap, cause):
    monkeypatch.setattr(contention, "why_too_busy", lambda: None)
    end_s = time.monotonic() + 600
    with closing(BenchProcess(partial(open_fake, trap), end_s)) as shop:
        tune(shop, 0, end_s)
    assert FakeBench.file.read({"k a": CHOICES}) == {"k a": {"down": 3, "across": 5}}
    assert cause in capsys.readouterr().out


def test_a_candidate_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr(bench_process, "_CANDIDATE_TIMEOUT_S", 2)
    plain, trapped = {"down": 1, "across": 1}, {"down": 4, "across": 1}
    with closing(BenchProcess(partial(open_fake, "hangs"), time.monotonic() + 600)) as shop:
        with pytest.raises(bench_process.Failed, match="hung"):
            shop.ask(0, "race", "k a", plain, trapped)
        assert shop.ask(0, "seconds", "k a", plain) == 1
    with closing(BenchProcess(partial(open_fake, ""), 0)) as shop, pytest.raises(OutOfTime):
        shop.start()


@pytest.mark.parametrize("place", PLACES)
def test_a_real_candidate_is_built_checked_and_timed(place, model):
    backend, find = place
    number = str(find(backend).index)
    options = BackendOptions(backend, cuda_devices=number, opencl_devices=number)
    (bench,) = open_benches(model, options, 9)
    kinds = {key.split()[0]: subject for key, subject in bench.subjects.items()}
    for subject in kinds.values():
        other = next(n for n in subject.choices["down"] if n != subject.default["down"])
        race = bench.race(subject.key, subject.default, {**subject.default, "down": other})
        assert race.ratio > 0


def test_the_engine_runs_with_the_cpus_tuning(model, home):
    flags = "-model", model, "-override-config", "backend=cpu,maxVisits=5"
    finished = katacy("tuner", *flags, "-boardsize", "5")
    assert finished.returncode == 0, finished.stderr
    (path,) = home.glob("tuning/cpu-*.json")
    content = json.loads(path.read_text())
    (blocking,) = content["shapes"].values()
    blocking["batch_tiles"] = 9
    path.write_text(json.dumps(content))
    assert '"maxBatchSize":9' in katacy("gtp", *flags, stdin="kata-get-models\n").stdout.replace(
        " ", ""
    )
    path.write_text("{")
    played = katacy("gtp", *flags, stdin="genmove b\n")
    assert played.stdout.startswith("= ") and "Ignoring the tuning" in played.stderr


def test_a_missing_network_is_named():
    assert "gone.bin.gz" in fatal_line(katacy("tune", "-model", "gone.bin.gz"))
