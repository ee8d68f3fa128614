"""The threads that feed lanes from a backend's queue, and the one that notices a hung device."""

import atexit
import threading
import time
import weakref
from collections.abc import Callable, Sequence

import numpy as np

from katacy.kernels.device import BatchRunner
from katacy.kernels.plan import Board, Capacity
from katacy.neuralnet.backends.gpu.backend import BatchQueue, DeviceBackend
from katacy.neuralnet.backends.gpu.devices import explain
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.info import NetworkInfo

Compile = Callable[[int, int], object]
"""Makes the devices ready for a board's width and height. It returns at once if they are."""

_LOOKS = 4
"""A batch is given up when it is seen this often. Looks are counted, not seconds, because a
stopped process makes none."""
_EXIT_PATIENCE_S = 5
_SERVING: weakref.WeakKeyDictionary[threading.Thread, BatchQueue] = weakref.WeakKeyDictionary()


def start_backend(
    info: NetworkInfo,
    description: str,
    lanes: Sequence[BatchRunner],
    capacity: Capacity,
    patience_s: float,
    gpus: int = 1,
    compile: Compile | None = None,
) -> DeviceBackend:
    """A fault on any lane, or a batch that takes `patience_s`, fails the backend for good.

    `compile` is called before each batch. Its time does not count towards `patience_s`.
    """
    backend = DeviceBackend(info, description, len(lanes), gpus, capacity.positions, compile)
    servers = [_Server(lane, capacity, compile) for lane in lanes]
    for server in servers:
        thread = threading.Thread(target=server.serve, args=(backend.queue,), daemon=True)
        thread.start()
        _SERVING[thread] = backend.queue
    threading.Thread(target=_watch, args=(backend.queue, servers, patience_s), daemon=True).start()
    return backend


@atexit.register
def _stop_servers() -> None:
    """A daemon thread that returns from a driver while Python shuts down aborts the process."""
    serving, end_s = list(_SERVING.items()), time.monotonic() + _EXIT_PATIENCE_S
    for _, queue in serving:
        queue.close("the program is ending")
    for thread, _ in serving:
        thread.join(max(end_s - time.monotonic(), 0))


def run_in_batches(lane: BatchRunner, capacity: Capacity, inputs: Sequence[Floats]) -> list[Floats]:
    count, height, width = inputs[0].shape[:3]
    most, parts = capacity.positions(width, height), []
    if count <= most:
        return lane.run(Board(count, width, height), inputs)
    for first in range(0, count, most):
        part = [array[first : first + most] for array in inputs]
        parts.append(lane.run(Board(len(part[0]), width, height), part))
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]


class _Server:
    def __init__(self, lane: BatchRunner, capacity: Capacity, compile: Compile | None) -> None:
        self._lane, self._capacity, self._compile = lane, capacity, compile
        self.looks: int | None = None
        """How often the watcher has seen the running batch, if there is one."""
        self.lock = threading.Lock()  # Guards `looks`.

    def serve(self, queue: BatchQueue) -> None:
        try:
            while queue.serve(self._evaluate):
                pass
        except BaseException as fault:
            queue.close(explain(fault))
        finally:
            # This frees the device's memory now, though the watcher still sleeps.
            del self._lane, self._compile

    def _evaluate(self, inputs: Sequence[Floats]) -> list[Floats]:
        if self._compile:
            height, width = inputs[0].shape[1:3]
            self._compile(width, height)
        with self.lock:
            self.looks = 0
        outputs = run_in_batches(self._lane, self._capacity, inputs)
        with self.lock:
            self.looks = None
        return outputs


def _watch(queue: BatchQueue, servers: Sequence[_Server], patience_s: float) -> None:
    while queue.fault is None:
        time.sleep(patience_s / _LOOKS)
        for server in servers:
            with server.lock:
                if server.looks is not None:
                    server.looks += 1
                    if server.looks > _LOOKS:
                        queue.close(f"the device gave no answer in {patience_s:g} seconds")
