"""Self-play on Ray actors. Networks and games travel through Ray, so no disk is shared."""

import logging
from dataclasses import dataclass
from typing import Any

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.ray import relay_notices, worker_shares
from katacy.selfplay.game import FinishedGame
from katacy.selfplay.pool import Pool

_POLL_S = 1.0
_MOST_LOSSES = 5
"""Of one worker in a row, with no game between them."""
_log = logging.getLogger(__name__)


class _Actor:
    def __init__(self, settings: Settings, cores: int) -> None:
        self._pool = Pool(settings, cores)

    def take(self, name: str, network: bytes | None) -> list[FinishedGame] | str:
        """Text is a fault that a new worker would meet too."""
        try:
            if network is not None:
                self._pool.use(name, network)
            return self._pool.take(_POLL_S)
        except KatacyError as fault:
            return str(fault)

    def notices(self) -> list[str]:
        return self._pool.notices()


@dataclass
class _Worker:
    actor: Any
    losses: int = 0
    network: Any = None


class Workers:
    """A `Source`. Each worker always has one call under way, which also brings it new networks."""

    def __init__(self, ray: Any, settings: Settings) -> None:
        self._ray, self._settings = ray, settings
        count, self._shares = worker_shares(ray, settings["rayWorkers"])
        self._class = ray.remote(_Actor).options(**self._shares)
        self._idle = [self._hire(0) for _ in range(count)]
        self._calls: dict[Any, _Worker] = {}
        self._name, self._network = "", None
        self._has_notified = False

    def use(self, name: str, network: bytes) -> None:
        self._name, self._network = name, self._ray.put(network)
        self._call_idle()

    def take(self, timeout_s: float) -> list[FinishedGame]:
        games: list[FinishedGame] = []
        calls = list(self._calls)
        self._ray.wait(calls, timeout=timeout_s)
        for call in self._ray.wait(calls, num_returns=len(calls), timeout=0)[0]:
            worker = self._calls.pop(call)
            try:
                reply = self._ray.get(call)
            except self._ray.exceptions.RayError as fault:
                worker, reply = self._replace(worker, fault), []
            if isinstance(reply, str):
                raise KatacyError(f"on a Ray worker, {reply}")
            if not self._has_notified and worker.network is not None:
                self._has_notified = True
                relay_notices(self._ray, worker.actor)
            worker.losses *= not reply
            games += reply
            self._idle.append(worker)
        self._call_idle()
        return games

    def pause(self) -> None:
        """Workers have their own cores, and play on."""

    def close(self) -> None:
        for worker in [*self._idle, *self._calls.values()]:
            self._ray.kill(worker.actor)

    def _hire(self, losses: int) -> _Worker:
        cores = int(self._shares["num_cpus"]) or 1
        return _Worker(self._class.remote(self._settings, cores), losses)

    def _replace(self, worker: _Worker, fault: Exception) -> _Worker:
        if worker.losses + 1 >= _MOST_LOSSES:
            cause = str(fault).strip().splitlines()[-1][:200]
            raise KatacyError(
                f"Ray workers keep failing ({cause}): install this version of katacy on every node"
            )
        _log.warning("A self-play worker was lost, with its games under way: starting another")
        self._ray.kill(worker.actor)
        return self._hire(worker.losses + 1)

    def _call_idle(self) -> None:
        while self._idle:
            worker = self._idle.pop()
            news = None if worker.network is self._network else self._network
            worker.network = self._network
            self._calls[worker.actor.take.remote(self._name, news)] = worker
