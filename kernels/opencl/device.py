"""OpenCL devices: finding them, building kernels for them, and running plans on them."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import numpy as np
import pyopencl as cl
from numpy.typing import NDArray

from katacy.kernels.opencl import tiles as tiling
from katacy.kernels.plan import (
    ALIGNMENT,
    HALF_UNIT,
    Board,
    Buffer,
    Capacity,
    Launch,
    LaunchPlan,
    Tiles,
)

_FILES = {"pool": "pooling", "board_norm": "pooling"}
_FILES |= {"winograd_input": "winograd", "winograd_output": "winograd"}


def find_devices() -> list["OpenClDevice"]:
    """Every platform's devices, in the order in which KataGo numbers them."""
    kinds = cl.device_type.CPU | cl.device_type.GPU | cl.device_type.ACCELERATOR
    found: list[cl.Device] = []
    with suppress(cl.Error):  # Having no platform or no device is an error in OpenCL.
        for platform in cl.get_platforms():
            with suppress(cl.Error):
                found += platform.get_devices(kinds)
    return [OpenClDevice(index, device) for index, device in enumerate(found)]


@dataclass(frozen=True)
class _Step:
    """A launch, with the program built for its tiles."""

    launch: Launch
    tiles: Tiles
    program: cl.Program


class OpenClDevice:
    """See `katacy.kernels.device.Device`."""

    winograd = True
    lanes = 2

    def __init__(self, index: int, device: cl.Device) -> None:
        self.index, self.name = index, device.name.strip()
        self.driver = f"{device.platform.name.strip()} {device.driver_version.strip()}"
        self.is_gpu = bool(device.type & cl.device_type.GPU)
        # A card with memory of its own comes before any that shares the CPU's.
        self.rank = device.max_compute_units
        if not device.host_unified_memory:
            self.rank += 10**6
        self.cpu_vector = 0
        if device.type & cl.device_type.CPU and not self.is_gpu:
            self.cpu_vector = next(
                n for n in (16, 8, 4) if n == 4 or n <= device.native_vector_width_float
            )
        self.most_items = device.max_work_group_size
        self.most_local_bytes = device.local_mem_size
        self._device = device
        self._programs: dict[tuple[str, ...], cl.Program] = {}

    @cached_property
    def _context(self) -> cl.Context:
        return cl.Context([self._device])

    def free_bytes(self) -> int:
        return self._device.global_mem_size  # OpenCL does not say how much is in use.

    def choices(self, launch: Launch) -> Mapping[str, Sequence[int]]:
        return tiling.choices(launch)

    def fits(self, launch: Launch, tiles: Tiles) -> bool:
        group = tiling.group_shape(tiles)
        return (
            math.prod(group) <= self.most_items
            and all(map(int.__le__, group, self._device.max_work_item_sizes))
            and tiling.local_bytes(launch, tiles) <= self.most_local_bytes
            and tiling.fits_registers(tiles)
        )

    def default_tiles(self, launch: Launch) -> Tiles:
        """The first default tiles within the limits of the device and of the built kernel."""
        info = cl.kernel_work_group_info
        for tiles in tiling.defaults(launch, self.cpu_vector):
            if self.fits(launch, tiles):
                kernel = cl.Kernel(self._program(launch, tiles), launch.kernel)
                most = kernel.get_work_group_info(info.WORK_GROUP_SIZE, self._device)
                if math.prod(tiling.group_shape(tiles)) <= most:
                    return tiles
        raise RuntimeError(f"it has too little local memory for the {launch.kernel} kernel")

    def open(
        self, plan: LaunchPlan, tuned: Mapping[str, Tiles], capacity: Capacity, lanes: int
    ) -> list["OpenClLane"]:
        flags = cl.mem_flags.READ_ONLY | cl.mem_flags.COPY_HOST_PTR
        weights = {
            key: cl.Buffer(self._context, flags, hostbuf=array)
            for key, array in plan.weights().items()
        }
        kinds = {launch.key: launch for launch in plan.launches}
        tiles = {key: tuned.get(key) or self.default_tiles(one) for key, one in kinds.items()}
        steps = [
            _Step(one, tiles[one.key], self._program(one, tiles[one.key])) for one in plan.launches
        ]
        return [OpenClLane(self._context, plan, steps, weights, capacity) for _ in range(lanes)]

    def _program(self, launch: Launch, tiles: Tiles) -> cl.Program:
        """Build a kernel, or reuse it. Tiles, and sizes that are not arguments, become macros."""
        fixed = {k: v for k, v in launch.shape.items() if k not in _parameters(launch.kernel)}
        macros = {"alignment": ALIGNMENT, "half_unit": f"{HALF_UNIT}.0f", **fixed, **tiles}
        options = [f"-D{name.upper()}={value}" for name, value in sorted(macros.items())]
        source = _source(launch.kernel)
        if (key := (source, *options)) not in self._programs:
            with warnings.catch_warnings(action="ignore", category=cl.CompilerWarning):
                program = cl.Program(self._context, source)
                self._programs[key] = program.build(
                    ["-cl-std=CL1.2", "-cl-mad-enable", "-w", *options]
                )
        return self._programs[key]


class OpenClLane:
    """See `katacy.kernels.device.Lane`. Every launch has a kernel with its arguments set."""

    def __init__(
        self,
        context: cl.Context,
        plan: LaunchPlan,
        steps: Sequence[_Step],
        weights: Mapping[int, cl.Buffer],
        capacity: Capacity,
    ) -> None:
        self._queue, self._weights = cl.CommandQueue(context), weights
        self._inputs, self._outputs = plan.inputs, plan.outputs
        storage = plan.storage(capacity)
        flags = cl.mem_flags.READ_WRITE | cl.mem_flags.COPY_HOST_PTR
        self._memory = {
            name: cl.Buffer(context, flags, hostbuf=np.zeros(size, dtype))
            for name, (size, dtype) in (storage | {"board": (3, np.dtype(np.int32))}).items()
        }
        self._board = np.zeros(3, np.int32)
        self._sent = [np.zeros(*storage[buffer.name]) for buffer in plan.inputs]
        self._received = [np.zeros(*storage[buffer.name]) for buffer in plan.outputs]
        self._kernels = [self._prepare(step) for step in steps]
        # These have no arrays, so the plan's weights need not stay in the host's memory.
        self._shapes = [(Launch(s.launch.kernel, {}, s.launch.shape), s.tiles) for s in steps]
        self._sizes: dict[Board, list[tuple[tuple[int, ...], tuple[int, ...]]]] = {}

    def run(self, board: Board, inputs: Sequence[NDArray[Any]]) -> list[NDArray[np.float32]]:
        self._board[:] = board
        # pyopencl waits for a copy as soon as its event is dropped, so they are kept to the end.
        copies = [
            cl.enqueue_copy(self._queue, self._memory["board"], self._board, is_blocking=False)
        ]
        for buffer, values, stored in zip(self._inputs, inputs, self._sent, strict=True):
            buffer.encode(values, stored)
            there, here = self._memory[buffer.name], stored[: buffer.size_in(board)]
            copies.append(cl.enqueue_copy(self._queue, there, here, is_blocking=False))
        self._enqueue(board)
        for buffer, stored in zip(self._outputs, self._received, strict=True):
            there, here = self._memory[buffer.name], stored[: buffer.size_in(board)]
            copies.append(cl.enqueue_copy(self._queue, here, there, is_blocking=False))
        cl.wait_for_events(copies)
        return [b.decode(s, board) for b, s in zip(self._outputs, self._received, strict=True)]

    def repeat(self, board: Board, times: int) -> None:
        for _ in range(times):
            self._enqueue(board)
        self._queue.finish()

    def _enqueue(self, board: Board) -> None:
        if board not in self._sizes:
            if len(self._sizes) > 256:
                self._sizes.clear()
            self._sizes[board] = list(self._work_sizes(board))
        for kernel, (whole, group) in zip(self._kernels, self._sizes[board], strict=True):
            cl.enqueue_nd_range_kernel(self._queue, kernel, whole, group)

    def _work_sizes(self, board: Board) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
        for launch, tiles in self._shapes:
            group = tiling.group_shape(tiles)
            yield tuple(map(int.__mul__, tiling.group_counts(launch, tiles, board), group)), group

    def _prepare(self, step: _Step) -> cl.Kernel:
        launch = step.launch
        values: dict[str, Any] = {"board": self._memory["board"]}
        for name, array in launch.arrays.items():
            if isinstance(array, Buffer):
                values[name] = self._memory[array.name]
            else:
                values[name] = self._weights.get(id(array))
        for name, value in launch.shape.items():
            values[name] = np.float32(value) if name == "epsilon" else np.int32(value)
        kernel = cl.Kernel(step.program, launch.kernel)
        for index, name in enumerate(_parameters(launch.kernel)):
            kernel.set_arg(index, values[name])
        return kernel


@cache
def _source(kernel: str) -> str:
    names = ("common", _FILES.get(kernel, kernel))
    return "".join(files(__package__).joinpath(f"{name}.cl").read_text() for name in names)


@cache
def _parameters(kernel: str) -> list[str]:
    """The names of a kernel's parameters in order, read from its source."""
    declared = _source(kernel).partition(f"void {kernel}(")[2].partition(")")[0]
    return re.findall(r"(\w+)(?:,|$)", declared)
