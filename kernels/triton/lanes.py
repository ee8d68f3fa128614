"""Running a plan: as CUDA graphs on a stream, or launch by launch in Triton's interpreter."""

import gc
import threading
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from katacy.kernels.plan import Board, Buffer, Capacity, Launch, LaunchPlan, Tiles
from katacy.kernels.triton import tiles as tiling

_MOST_GRAPHS = 64
_LAUNCHING = threading.RLock()
"""Held while Python launches kernels. Triton's compiler and interpreter have global state, and
PyTorch allows one capture at a time, during which no graph may be freed."""


class Kernels:
    """A plan's launches with buffers of their own. All work goes to the current stream."""

    def __init__(
        self,
        plan: LaunchPlan,
        tiles: Sequence[Tiles],
        weights: Mapping[int, torch.Tensor],
        capacity: Capacity,
        place: torch.device,
    ) -> None:
        self.capacity, self._inputs, self._outputs = capacity, plan.inputs, plan.outputs
        storage = plan.storage(capacity) | {"board": (3, np.dtype(np.int32))}
        self._memory = {
            name: torch.zeros(size, dtype=getattr(torch, dtype.name), device=place)
            for name, (size, dtype) in storage.items()
        }

        def on_host(name: str) -> torch.Tensor:
            like = self._memory[name]
            return torch.zeros(like.shape, dtype=like.dtype, pin_memory=like.is_cuda)

        self._board = on_host("board")
        self._sent = [on_host(buffer.name) for buffer in plan.inputs]
        self._received = [on_host(buffer.name) for buffer in plan.outputs]
        self._steps = []
        for launch, chosen in zip(plan.launches, tiles, strict=True):
            arrays = {
                name: self._memory[a.name] if isinstance(a, Buffer) else weights.get(id(a))
                for name, a in launch.arrays.items()
            }
            arguments = arrays | tiling.constants(launch, chosen) | tiling.options(chosen)
            self._steps.append((Launch(launch.kernel, {}, launch.shape), chosen, arguments))

    def send(self, board: Board, inputs: Sequence[NDArray[Any]]) -> None:
        """Queue the copies of a batch's size and inputs to the device."""
        self._board.numpy()[:] = board
        self._memory["board"].copy_(self._board, non_blocking=True)
        for buffer, values, stored in zip(self._inputs, inputs, self._sent, strict=True):
            buffer.encode(values, stored.numpy())
            size = buffer.size_in(board)
            self._memory[buffer.name][:size].copy_(stored[:size], non_blocking=True)

    def launch(self, largest: Board) -> None:
        """Queue every kernel, with grids for `largest`. Surplus programs return at once."""
        for launch, tiles, arguments in self._steps:
            grid = tiling.grid(launch, tiles, largest)
            tiling.KERNELS[launch.kernel][grid](self._memory["board"], **arguments)

    def receive(self, board: Board) -> None:
        """Queue the copies of the outputs to the host."""
        for buffer, stored in zip(self._outputs, self._received, strict=True):
            size = buffer.size_in(board)
            stored[:size].copy_(self._memory[buffer.name][:size], non_blocking=True)

    def outputs(self, board: Board) -> list[NDArray[np.float32]]:
        """Decode the outputs. Call it only once the stream has finished the copies of `receive`."""
        pairs = zip(self._outputs, self._received, strict=True)
        return [buffer.decode(stored.numpy(), board) for buffer, stored in pairs]

    def bucket(self, board: Board) -> Board:
        """The batch whose graph serves this one: the next power of two, within the capacity."""
        most = self.capacity.positions(board.width, board.height)
        return board._replace(positions=min(1 << (board.positions - 1).bit_length(), most))


class GraphLane:
    """See `katacy.kernels.device.Lane`. It records a graph for each bucket when first needed."""

    def __init__(self, kernels: Kernels, place: torch.device) -> None:
        self._kernels, self._place = kernels, place
        self._graphs: dict[Board, torch.cuda.CUDAGraph] = {}
        weakref.finalize(self, _free, self._graphs)
        self._stream = torch.cuda.Stream(place)
        self._done = torch.cuda.Event(blocking=True)  # Waiting sleeps, and does not spin.
        # The buffers and weights were filled on the default stream.
        self._stream.wait_stream(torch.cuda.current_stream(place))
        with _LAUNCHING, torch.cuda.device(place), torch.cuda.stream(self._stream):
            # Compile and load the kernels now, since that is not allowed during a capture. The
            # device's batch size is still zero, so they do no work.
            kernels.launch(Board(1, 1, 1))
            self._wait()

    def run(self, board: Board, inputs: Sequence[NDArray[Any]]) -> list[NDArray[np.float32]]:
        with torch.cuda.device(self._place), torch.cuda.stream(self._stream):
            graph = self._graph(board)
            self._kernels.send(board, inputs)
            graph.replay()
            self._kernels.receive(board)
            self._wait()
        return self._kernels.outputs(board)

    def repeat(self, board: Board, times: int) -> None:
        with torch.cuda.device(self._place), torch.cuda.stream(self._stream):
            graph = self._graph(board)
            for _ in range(times):
                graph.replay()
            self._wait()

    def _wait(self) -> None:
        self._done.record(self._stream)
        self._done.synchronize()

    def _graph(self, board: Board) -> torch.cuda.CUDAGraph:
        bucket = self._kernels.bucket(board)
        if bucket not in self._graphs:
            with _LAUNCHING, _without_collection():
                if len(self._graphs) == _MOST_GRAPHS:
                    del self._graphs[next(iter(self._graphs))]
                # `torch.cuda.graph` would wait for the whole device, and so for the other lane.
                graph = torch.cuda.CUDAGraph()
                graph.capture_begin(capture_error_mode="thread_local")
                try:
                    self._kernels.launch(bucket)
                finally:
                    graph.capture_end()
                self._graphs[bucket] = graph
        return self._graphs[bucket]


def _free(graphs: dict[Board, torch.cuda.CUDAGraph]) -> None:
    with _LAUNCHING:
        graphs.clear()


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which could free another lane's graphs during a capture."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class InterpretedLane:
    """See `katacy.kernels.device.Lane`. It launches the grids that a graph would."""

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels

    def run(self, board: Board, inputs: Sequence[NDArray[Any]]) -> list[NDArray[np.float32]]:
        self._kernels.send(board, inputs)
        self.repeat(board, 1)
        self._kernels.receive(board)
        return self._kernels.outputs(board)

    def repeat(self, board: Board, times: int) -> None:
        with _LAUNCHING, np.errstate(all="ignore"):
            for _ in range(times):
                self._kernels.launch(self._kernels.bucket(board))
