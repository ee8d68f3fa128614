"""Reviews on Ray actors. Games and files travel through Ray, so no disk is shared."""

from collections.abc import Generator, Iterable
from typing import Any

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.ray import ray_cluster, relay_notices, worker_shares
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.needs import network_notices
from katacy.review.reviewer import Outcome, Reviewer, Task

_RETRIES = 2


class _Actor:
    def __init__(self, settings: Settings, cores: int) -> None:
        self._settings, self._options = settings, BackendOptions.of(settings, cores)
        self._reviewer: Reviewer | None = None
        self._notices: list[str] = []

    def review(self, network: bytes, task: Task) -> Outcome | KatacyError:
        """The network comes with each call, so that a restarted actor gets it too."""
        if self._reviewer is None:
            backend = load_backend("network", self._options, content=network)
            self._reviewer = Reviewer(backend, self._settings)
            self._notices = network_notices(self._settings, backend)
        return self._reviewer.review(task)

    def notices(self) -> list[str]:
        return self._notices


def review_on_ray(
    address: str, network: bytes, settings: Settings, tasks: Iterable[Task]
) -> Generator[tuple[Task, Outcome | KatacyError], None, None]:
    """In the order in which they end. Ray restarts a lost worker, and gives it its game again."""
    with ray_cluster(address) as ray:
        count, shares = worker_shares(ray, settings["rayWorkers"])
        kind = ray.remote(_Actor).options(max_restarts=-1, max_task_retries=_RETRIES, **shares)
        start, stored = (settings, max(shares["num_cpus"], 1)), ray.put(network)
        calls: dict[Any, tuple[Any, Task]] = {}
        is_first = True

        def collect() -> tuple[Any, tuple[Task, Outcome | KatacyError]]:
            nonlocal is_first
            (call,), _ = ray.wait(list(calls))
            actor, task = calls.pop(call)
            if is_first:
                is_first = False
                relay_notices(ray, actor)
            try:
                return actor, (task, ray.get(call))
            except ray.exceptions.RayError as fault:
                cause = str(fault).strip().splitlines()[-1][:200]
                remedy = "install this version of katacy on every node"
                failure = KatacyError(f"a Ray worker failed on {task.name} ({cause}): {remedy}")
                return actor, (task, failure)

        for task in tasks:
            actor, result = collect() if len(calls) == count else (kind.remote(*start), None)
            calls[actor.review.remote(stored, task)] = actor, task
            if result:
                yield result
        while calls:
            yield collect()[1]
