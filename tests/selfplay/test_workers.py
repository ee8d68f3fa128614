import os
import signal
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from training_rows import GAMES, needs, network_bytes

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.ray import ray_cluster, worker_shares
from katacy.selfplay.workers import Workers


def test_two_workers_make_games_and_a_lost_one_is_replaced(caplog):
    needs("ray")
    settings = Settings(GAMES | {"rayWorkers": 2, "cudaUseFP16": True})
    with (
        ray_cluster("local") as ray,
        closing(Workers(ray, settings)) as workers,
    ):
        assert ray.nodes()[0]["NodeManagerAddress"] == "127.0.0.1"
        workers.use("net", network_bytes())

        def processes_at_work():
            """Once both workers have a network and some games have come."""
            games, deadline_s = 0, time.monotonic() + 300
            while games < 30 or any(worker.losses for worker in workers._calls.values()):
                games += len(workers.take(0.2))
                assert time.monotonic() < deadline_s
            calls = [
                w.actor.__ray_call__.remote(lambda _: os.getpid()) for w in workers._calls.values()
            ]
            return set(ray.get(calls))

        before = processes_at_work()
        assert caplog.text.count("Ignoring cudaUseFP16") == 1
        os.kill(lost := min(before), signal.SIGKILL)
        with pytest.raises(ray.exceptions.RayError):
            ray.get([w.actor.take.remote("net", None) for w in workers._calls.values()])
        after = processes_at_work()
        assert len(before) == len(after) == 2 and before - after == {lost}

        workers.use("cut.bin.gz", network_bytes()[:999])
        with pytest.raises(KatacyError, match=r"on a Ray worker.*cut\.bin\.gz"):
            for _ in range(1000):
                workers.take(0.3)


def test_an_address_without_a_port_is_refused():
    needs("ray")
    with pytest.raises(KatacyError, match="HOST:PORT"), ray_cluster("127.0.0.1"):
        pass


@pytest.mark.parametrize(("gpus", "wanted", "each"), [(0, 3, 0), (2, None, 1), (2, 3, 0.5)])
def test_more_workers_than_gpus_share_them(gpus, wanted, each):
    ray = SimpleNamespace(cluster_resources=lambda: {"CPU": 8.0, "GPU": float(gpus)})
    assert worker_shares(ray, wanted)[1]["num_gpus"] == each
