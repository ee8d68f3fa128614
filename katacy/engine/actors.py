"""A pool of Ray actors, each of which runs one worker with a network of its own.

Self-play and reviews both use it. Networks, arguments and results all travel through Ray, so the
machines need share no disk.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings

MAX_LOSSES = 5
"""A call is given up once this many actors in a row were lost with no result between them."""
_MAX_CORES_BESIDE_GPU = 4
_log = logging.getLogger(__name__)


class Worker(Protocol):
    """What runs inside an actor. `ActorPool.submit` calls its other methods by name."""

    def use(self, name: str, network: bytes) -> None:
        """Load this file's network. Raises KatacyError."""

    def notices(self) -> list[str]:
        """Warnings about the settings that the loaded network or its backend cannot honour."""


WorkerClass = Callable[[Settings, int], Worker]
"""Makes a worker from the settings and the number of cores that it may use."""


class Reply(NamedTuple):
    """How a call ended."""

    arguments: tuple[Any, ...]
    """The call's own arguments, by which the caller can tell it from others."""
    result: Any
    """What the method returned, or a KatacyError if it raised one or its actors kept failing."""


class _Answer(NamedTuple):
    """What an actor sends back. Faults travel as text, since Ray would wrap them in tracebacks."""

    result: Any = None
    call_fault: str | None = None
    network_fault: str | None = None
    notices: tuple[str, ...] = ()


class _Actor:
    """The class that Ray runs in another process, around a worker."""

    def __init__(self, worker_class: WorkerClass, settings: Settings, cores: int) -> None:
        self._worker_class, self._settings, self._cores = worker_class, settings, cores
        self._worker: Worker | None = None

    def call(
        self, name: str, network: bytes | None, method: str, arguments: tuple[Any, ...]
    ) -> _Answer:
        """Load `network` if one is sent, and then call the worker's method."""
        notices: tuple[str, ...] = ()
        try:
            if self._worker is None:
                self._worker = self._worker_class(self._settings, self._cores)
            if network is not None:
                self._worker.use(name, network)
                notices = tuple(self._worker.notices())
        except KatacyError as fault:
            return _Answer(network_fault=str(fault))
        try:
            return _Answer(getattr(self._worker, method)(*arguments), notices=notices)
        except KatacyError as fault:
            return _Answer(call_fault=str(fault), notices=notices)


@dataclass
class _Slot:
    """One place in the pool. It outlives the actors that fill it."""

    actor: Any = None
    """Ray's handle, or None until a call needs an actor."""
    network: Any = None
    """Ray's reference to the network that the actor was last sent."""
    losses: int = 0
    """The actors lost here since the last result."""


class _Call(NamedTuple):
    slot: _Slot
    method: str
    arguments: tuple[Any, ...]


class ActorPool:
    """Up to `rayWorkers` actors, each with at most one call under way. One thread may use it.

    An actor starts when a call first needs it. One that is lost, because its process or machine
    died or its worker raised anything but KatacyError, is replaced, and its call is repeated.
    """

    def __init__(self, ray: Any, worker_class: WorkerClass, settings: Settings) -> None:
        """`ray` is the module, as `ray_cluster` gives it."""
        self._ray = ray
        count, shares = worker_shares(ray, settings["rayWorkers"])
        self._actor_class = ray.remote(_Actor).options(**shares)
        self._actor_arguments = worker_class, settings, max(int(shares["num_cpus"]), 1)
        self._slots = [_Slot() for _ in range(count)]
        self._idle = list(self._slots)
        self._calls: dict[Any, _Call] = {}
        self._network_name = ""
        self._network: Any = None
        self._has_notified = False

    @property
    def idle_count(self) -> int:
        """How many more calls can be submitted now."""
        return len(self._idle)

    @property
    def is_busy(self) -> bool:
        """Whether any call is under way."""
        return bool(self._calls)

    def use(self, name: str, network: bytes) -> None:
        """Have each worker load this file's network before its next call."""
        self._network_name = name
        self._network = self._ray.put(network)

    def submit(self, method: str, *arguments: object) -> None:
        """Start a call of an idle worker's method. `idle_count` must not be zero."""
        self._start(_Call(self._idle.pop(), method, arguments))

    def collect(self, timeout_s: float | None = None) -> list[Reply]:
        """The calls that have ended, after waiting up to that long for one. It may be empty.

        Raises KatacyError if a worker cannot load the network, since no other could either.
        """
        pending = list(self._calls)
        if not pending:
            return []
        self._ray.wait(pending, timeout=timeout_s)
        ended, _ = self._ray.wait(pending, num_returns=len(pending), timeout=0)
        replies = (self._finish(reference) for reference in ended)
        return [reply for reply in replies if reply is not None]

    def close(self) -> None:
        """End every actor, and drop the calls under way."""
        for slot in self._slots:
            self._end_actor(slot)
        self._calls.clear()
        self._idle = list(self._slots)

    def _start(self, call: _Call) -> None:
        slot = call.slot
        if slot.actor is None:
            slot.actor = self._actor_class.remote(*self._actor_arguments)
        new_network = None if slot.network is self._network else self._network
        slot.network = self._network
        sent = self._network_name, new_network, call.method, call.arguments
        self._calls[slot.actor.call.remote(*sent)] = call

    def _finish(self, reference: Any) -> Reply | None:
        """The reply to a call that has ended, or None if it is being repeated."""
        call = self._calls.pop(reference)
        try:
            answer: _Answer = self._ray.get(reference)
        except self._ray.exceptions.RayError as fault:
            return self._handle_loss(call, fault)
        self._idle.append(call.slot)
        if answer.network_fault is not None:
            call.slot.network = None
            raise KatacyError(f"on a Ray worker, {answer.network_fault}")
        if not self._has_notified:  # The user never sees an actor's own log.
            self._has_notified = True
            for notice in answer.notices:
                _log.warning("%s", notice)
        if answer.call_fault is not None:
            return Reply(call.arguments, KatacyError(f"on a Ray worker, {answer.call_fault}"))
        # A poll that found nothing does not count, or a worker that crashes a few seconds into
        # each game would be replaced for ever.
        if answer.result:
            call.slot.losses = 0
        return Reply(call.arguments, answer.result)

    def _handle_loss(self, call: _Call, fault: Exception) -> Reply | None:
        slot = call.slot
        self._end_actor(slot)
        slot.losses += 1
        if slot.losses < MAX_LOSSES:
            _log.warning("A Ray worker was lost, with the work that it had begun: starting another")
            self._start(call)
            return None
        slot.losses = 0
        self._idle.append(slot)
        cause = (str(fault).strip() or type(fault).__name__).splitlines()[-1][:200]
        remedy = "install this version of katacy on every node"
        return Reply(call.arguments, KatacyError(f"Ray workers keep failing ({cause}): {remedy}"))

    def _end_actor(self, slot: _Slot) -> None:
        if slot.actor is not None:
            self._ray.kill(slot.actor)
        slot.actor = slot.network = None


def worker_shares(ray: Any, wanted: int | None) -> tuple[int, dict[str, float]]:
    """How many workers to run, and the resources that each asks Ray for.

    By default there is one for each GPU, or without GPUs one for each core.
    """
    resources = ray.cluster_resources()
    cores, gpus = int(resources.get("CPU", 1)), int(resources.get("GPU", 0))
    count = wanted or gpus or cores
    # With more workers than cores, each asks for none, so that Ray still starts them all.
    core_share = cores // count
    if not gpus:
        return count, {"num_cpus": core_share, "num_gpus": 0}
    # Without a share, a worker could land on any node. Ray counts shares in ten-thousandths.
    gpu_share = 10_000 // math.ceil(count / gpus) / 10_000
    return count, {"num_cpus": min(core_share, _MAX_CORES_BESIDE_GPU), "num_gpus": gpu_share}
