"""The pool of Ray actors. Self-play over it is tested here too, to start one cluster only."""

import os
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from training_rows import GAMES, needs, network_bytes

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine import actors
from katacy.engine.actors import ActorPool, worker_shares
from katacy.engine.ray import ray_cluster
from katacy.selfplay.workers import RaySource


@pytest.fixture(scope="module")
def ray():
    needs("ray")
    with ray_cluster("local") as ray:
        yield ray


@pytest.fixture
def pool(ray):
    class Worker:
        """It is defined in a function, so that Ray sends its code: actors cannot import tests."""

        def __init__(self, settings, cores):
            self.loaded = []

        def use(self, name, network):
            if not network:
                raise KatacyError(f"{name} is empty")
            self.loaded.append(network)

        def notices(self):
            return ["a notice"]

        def state(self):
            return os.getpid(), self.loaded

        def poll(self, path):
            self.die_if_exists(path)
            return []

        def refuse(self):
            raise KatacyError("refused")

        def die_if_exists(self, path):
            if path.exists():
                if path.is_file():
                    path.unlink()
                os._exit(1)
            return self.state()

    with closing(ActorPool(ray, Worker, Settings({"rayWorkers": 2}))) as pool:
        pool.use("first", b"1")
        yield pool


def results(pool, method, *arguments, count=1):
    for _ in range(count):
        pool.submit(method, *arguments)
    replies = []
    while pool.is_busy:
        replies += pool.collect()
    assert [reply.arguments for reply in replies] == [arguments] * count and pool.idle_count == 2
    return [reply.result for reply in replies]


def test_a_local_cluster_stays_on_loopback(ray):
    assert ray.nodes()[0]["NodeManagerAddress"] == "127.0.0.1"


def test_each_worker_gets_each_network_once_and_faults_come_back_as_errors(pool, caplog):
    before = dict(results(pool, "state", count=2))
    assert list(before.values()) == [[b"1"], [b"1"]]
    (fault,) = results(pool, "refuse")
    assert isinstance(fault, KatacyError) and str(fault) == "on a Ray worker, refused"
    pool.use("second", b"2")
    assert dict(results(pool, "state", count=2)) == {pid: [b"1", b"2"] for pid in before}
    assert caplog.text.count("a notice") == 1
    pool.use("third", b"")
    for _ in range(2):
        with pytest.raises(KatacyError, match="on a Ray worker, third is empty"):
            results(pool, "state")


def test_lost_workers_are_replaced_until_too_many_are_lost_without_a_result(
    pool, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(actors, "MAX_LOSSES", 2)
    ((first_pid, _),) = results(pool, "state")
    (once := tmp_path / "once").touch()
    ((second_pid, loaded),) = results(pool, "die_if_exists", once)
    assert second_pid != first_pid and loaded == [b"1"]
    (fault,) = results(pool, "die_if_exists", tmp_path)
    assert isinstance(fault, KatacyError) and "keep failing" in str(fault)
    assert caplog.text.count("was lost") == 2
    assert results(pool, "state")[0][1] == [b"1"]


def test_an_empty_result_does_not_make_up_for_a_loss(pool, tmp_path, monkeypatch):
    monkeypatch.setattr(actors, "MAX_LOSSES", 2)
    (once := tmp_path / "once").touch()
    assert results(pool, "poll", once) == [[]]
    once.touch()
    assert "keep failing" in str(results(pool, "poll", once)[0])


def test_self_play_workers_make_games_and_a_bad_network_is_named(ray, caplog):
    settings = Settings(GAMES | {"rayWorkers": 2, "cudaUseFP16": True})
    with closing(RaySource(ray, settings)) as workers:
        workers.use("net", network_bytes())
        games, deadline_s = [], time.monotonic() + 300
        while len(games) < 30:
            games += workers.take(0.2)
            assert time.monotonic() < deadline_s
        assert caplog.text.count("Ignoring cudaUseFP16") == 1

        workers.use("cut.bin.gz", network_bytes()[:999])
        with pytest.raises(KatacyError, match=r"on a Ray worker.*cut\.bin\.gz"):
            for _ in range(1000):
                workers.take(0.3)


def test_an_address_without_a_port_is_refused():
    needs("ray")
    with pytest.raises(KatacyError, match="HOST:PORT"), ray_cluster("127.0.0.1"):
        pass


@pytest.mark.parametrize(
    ("gpus", "wanted", "count", "cores_each", "gpus_each"),
    [
        (0, None, 16, 1, 0),
        (0, 3, 3, 5, 0),
        (0, 17, 17, 0, 0),
        (2, None, 2, 4, 1),
        (2, 3, 3, 4, 0.5),
    ],
)
def test_workers_share_the_cores_and_gpus(gpus, wanted, count, cores_each, gpus_each):
    ray = SimpleNamespace(cluster_resources=lambda: {"CPU": 16.0, "GPU": float(gpus)})
    assert worker_shares(ray, wanted) == (count, {"num_cpus": cores_each, "num_gpus": gpus_each})
