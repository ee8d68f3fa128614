"""A network's sessions on one device. A session is a graph that a provider has compiled."""

import logging
import os
import shutil
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from katacy.core.errors import KatacyError
from katacy.kernels.plan import Board, Capacity
from katacy.neuralnet.backends.onnx.engine_cache import engine_folder
from katacy.neuralnet.backends.onnx.graph import INPUTS, OUTPUTS, build_model
from katacy.neuralnet.backends.onnx.providers import (
    PACKAGES,
    PROVIDERS,
    WITH_ANY_BATCH,
    OnnxDevice,
    provider_options,
)
from katacy.neuralnet.backends.onnx.runtime import (
    FATAL_ONLY,
    cause_of,
    load_nvidia_libraries,
    runtime,
)
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.program.operations import Program

MOST_SESSIONS = 16
"""Each has its own copy of the weights. Beyond this, the least recently used board size goes."""

Session = Any
"""An `onnxruntime.InferenceSession`."""
_QUEUE_LOCKS = {"directml": threading.RLock(), "webgpu": threading.RLock()}
"""All sessions of these providers in a process share a command queue, which has no lock of its own.

So only one thread at a time may open, run or free any of them. The locks are reentrant, because
the garbage collector may free a session in a thread that holds one.
"""
_log = logging.getLogger(__name__)


def batch_sizes(most: int) -> list[int]:
    """The fixed sizes to compile, in rising order. A batch is padded to the next of them."""
    return sorted({1, -(-most // 4), -(-most // 2), most})


class _LockedSession:
    """A session that is opened, run and freed under its provider's lock. Raises KatacyError."""

    def __init__(
        self, model: bytes, device: OnnxDevice, options: dict[str, str], threads: int
    ) -> None:
        self._lock = _QUEUE_LOCKS.get(device.provider) or threading.RLock()
        self._session: Session = None
        with self._lock, _plain_errors():
            self._session = open_session(model, device, options, threads)
            self.operators_on_cpu = operators_on_cpu(self._session, device)

    def run(self, inputs: Sequence[Floats]) -> list[Floats]:
        with self._lock, _plain_errors():
            return list(self._session.run(OUTPUTS, dict(zip(INPUTS, inputs, strict=False))))

    def __del__(self, is_finalizing: Callable[[], bool] = sys.is_finalizing) -> None:
        if not is_finalizing():  # By then, a thread that holds the lock will never release it.
            with self._lock:
                self._session = None


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as fault:
        raise KatacyError(cause_of(fault) or type(fault).__name__) from None


_ByBatch = dict[int, _LockedSession]


class Sessions:
    """Runs batches on one device. It serves as each of its lanes: any thread may call it."""

    def __init__(
        self, program: Program, device: OnnxDevice, capacity: Capacity, half: bool, threads: int
    ) -> None:
        """`threads` is the number of cores for a provider that runs on the CPU."""
        self._program, self._device, self._capacity = program, device, capacity
        self._half, self._threads = half, threads
        self._is_padded = device.provider not in WITH_ANY_BATCH
        self.folder = engine_folder(program, device, half) if device.provider != "cpu" else None
        """Where the provider keeps what it compiles, if it compiles and can write there."""
        self._by_size: OrderedDict[tuple[int, int], _ByBatch] = OrderedDict()
        """For each board size, the sessions by their largest batch. The last was used last."""
        self._table_lock = threading.Lock()  # Guards `_by_size`.
        self._compile_lock = threading.Lock()
        self._run_lock = threading.Lock()  # Two batches at once would only delay each other.
        self._has_warned = False

    def prepare(self, width: int, height: int) -> _ByBatch:
        """Compile this board size for every batch size, once. It may take minutes."""
        size = width, height
        if sessions := self._look_up(size):
            return sessions
        with self._compile_lock:
            if sessions := self._look_up(size):
                return sessions
            most = self._capacity.positions(*size)
            counts = batch_sizes(most) if self._is_padded else [most]
            self._make_room(len(counts))
            sessions = {count: self._open(Board(count, *size)) for count in counts}
            with self._table_lock:
                self._by_size[size] = sessions
        return sessions

    def run(self, board: Board, inputs: Sequence[NDArray[Any]]) -> list[Floats]:
        """Return the outputs as [rows, channels]."""
        sessions = self.prepare(board.width, board.height)
        count = min(count for count in sessions if count >= board.positions)
        if self._is_padded and count > board.positions:
            inputs = [_padded(array, count) for array in inputs]
        with self._run_lock:
            outputs = sessions[count].run(inputs)
        return [out[: board.positions].reshape(-1, out.shape[-1]) for out in outputs]

    def _make_room(self, count: int) -> None:
        unused = []  # Freed on return, since that may wait for a batch and must not hold the table.
        with self._table_lock:
            while sum(map(len, self._by_size.values())) + count > MOST_SESSIONS:
                unused.append(self._by_size.popitem(last=False))

    def _look_up(self, size: tuple[int, int]) -> _ByBatch | None:
        with self._table_lock:
            if size in self._by_size:
                self._by_size.move_to_end(size)
            return self._by_size.get(size)

    def _open(self, board: Board) -> _LockedSession:
        """A session that has run once, since some providers compile only then."""
        cache = self.folder and self.folder / "{1}x{2}-{0}".format(*board)
        was_cached = cache is not None and cache.exists()
        if cache and not was_cached:
            _log.info("Compiling for batches of %d on %dx%d", *board)
        try:
            return self._compile(board, cache)
        except Exception:
            if cache:
                shutil.rmtree(cache, ignore_errors=True)
            if not was_cached:
                raise
        return self._compile(board, cache)  # The cache was stale, or left half written.

    def _compile(self, board: Board, cache: Path | None) -> _LockedSession:
        shapes = {
            name: (board.positions, *(board.height, board.width)[: 2 * one.per_point], one.channels)
            for name, one in zip(INPUTS, self._program.inputs, strict=False)
        }
        batch = board.positions if self._is_padded else None
        model = build_model(self._program, board.width, board.height, batch=batch, half=self._half)
        if cache:
            cache.mkdir(parents=True, exist_ok=True)
        options = provider_options(self._device, self._half, self._threads, cache, shapes)
        if self._device.provider == "tensorrt" and not self._half:
            os.environ.setdefault("NVIDIA_TF32_OVERRIDE", "0")  # It has no option like `use_tf32`.
        session = _LockedSession(model.SerializeToString(), self._device, options, self._threads)
        if session.operators_on_cpu and not self._has_warned:
            self._has_warned = True
            _log.warning(
                "onnxProvider=%s leaves %s to the CPU, which is slow: update ONNX Runtime",
                self._device.provider,
                ", ".join(session.operators_on_cpu),
            )
        if self._device.provider != "cpu":
            # Outside `_run_lock`: a batch that waited for this would be taken for a hung device.
            session.run([np.zeros(shape, np.float32) for shape in shapes.values()])
        return session


def open_session(
    model: bytes, device: OnnxDevice, provider_options: dict[str, str], threads: int
) -> Session:
    """Raises KatacyError if the provider does not start, or whatever ONNX Runtime raises."""
    ort, full_name = runtime(), PROVIDERS[device.provider]
    options = ort.SessionOptions()
    options.log_severity_level = FATAL_ONLY
    options.intra_op_num_threads = threads if device.provider == "cpu" else 1
    options.add_session_config_entry("session.record_ep_graph_assignment_info", "1")
    providers = [(full_name, provider_options)]
    if device.provider == "directml":
        options.enable_mem_pattern = False  # It does not support this.
    elif device.provider == "openvino":  # It does better with the graph as it is.
        options.graph_optimization_level = ort.GraphOptimizationLevel.ORT_DISABLE_ALL
    elif device.provider in ("tensorrt", "cuda"):
        load_nvidia_libraries(with_tensorrt=device.provider == "tensorrt")
    if device.plugin_device is not None:
        options.add_provider_for_devices([device.plugin_device], provider_options)
        providers = []
    session = ort.InferenceSession(model, options, providers or None, enable_fallback=False)
    # If a provider's libraries do not load, ONNX Runtime carries on without it.
    if full_name not in session.get_providers():
        raise KatacyError(f"its libraries do not load (install {PACKAGES[device.provider]})")
    session._model_bytes = None  # A copy of the weights, which it keeps only for its fallback.
    return session


def operators_on_cpu(session: Session, device: OnnxDevice) -> list[str]:
    """The operators that the device's provider refused. Before 1.24, ONNX Runtime does not say."""
    if device.provider == "cpu" or not hasattr(session, "get_provider_graph_assignment_info"):
        return []
    parts = session.get_provider_graph_assignment_info()
    refused = (part for part in parts if part.ep_name == PROVIDERS["cpu"])
    return sorted({node.op_type for part in refused for node in part.get_nodes()})


def _padded(array: NDArray[Any], count: int) -> Floats:
    padded = np.zeros((count, *array.shape[1:]), np.float32)
    padded[: len(array)] = array
    return padded
