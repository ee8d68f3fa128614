"""A network as a GPU runs it: a list of kernel launches over a few buffers.

The OpenCL and Triton kernels take the same arguments. Each reads the batch's size from `board`, a
small array on the device, so one compiled kernel serves every batch and board size.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

ALIGNMENT = 16
"""Rows of buffers and weights are padded to a multiple of this many values."""
ELEMENTS = 36
"""The values in a transformed 6x6 tile of Winograd's F(4x4, 3x3). Each gets a matrix product."""
HALF_UNIT = 16
"""fp16 buffers store values divided by this, since deep trunks exceed fp16's limit of 65,504."""

MOST_POSITIONS = 256
_LARGEST_SIDE = 25


class Board(NamedTuple):
    """The size of a batch."""

    positions: int
    width: int
    height: int

    @property
    def tiles(self) -> int:
        """The number of 4x4 Winograd tiles that cover all the positions."""
        return self.positions * ceil_div(self.width, 4) * ceil_div(self.height, 4)


class Rows(IntEnum):
    """What a buffer has a row for."""

    POSITIONS = 0
    POINTS = 1
    ELEMENTS = 2

    def count_in(self, board: Board) -> int:
        """The number of rows of this kind in a batch."""
        if self == Rows.POSITIONS:
            return board.positions
        if self == Rows.POINTS:
            return board.positions * board.width * board.height
        return ELEMENTS * board.tiles


@dataclass(frozen=True)
class Capacity:
    """Room for `batch` positions of 19x19, or for more on smaller boards."""

    batch: int

    @property
    def tiles(self) -> int:
        """The 4x4 tiles that the buffers hold. One position of the largest board always fits."""
        return max(Board(self.batch, 19, 19).tiles, Board(1, _LARGEST_SIDE, _LARGEST_SIDE).tiles)

    def positions(self, width: int, height: int) -> int:
        """The most positions of this size in a batch."""
        return min(self.tiles // Board(1, width, height).tiles, 4 * self.batch, MOST_POSITIONS)

    def rows(self, kind: Rows) -> int:
        """The most rows of this kind that any batch needs."""
        return (self.positions(1, 1), 16 * self.tiles, ELEMENTS * self.tiles)[kind]


@dataclass(frozen=True)
class Buffer:
    """A matrix on the device. Buffers of one name share their memory."""

    name: str
    rows: Rows
    channels: int
    half: bool
    packed: bool = False
    """Whether its rows have no padding, as on the host. Only the `unpack` kernel reads those."""

    @property
    def stride(self) -> int:
        return self.channels if self.packed else padded(self.channels)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float16 if self.half else np.float32)

    def size_in(self, board: Board) -> int:
        return self.rows.count_in(board) * self.stride

    def encode(self, values: NDArray[Any], stored: NDArray[Any]) -> None:
        """Write `values` to the start of the flat array `stored`, as the device keeps them.

        For a network's inputs that is one copy. Only the tuner fills fp16 buffers from the host.
        """
        rows = values.reshape(-1, self.channels)
        place = stored[: len(rows) * self.stride].reshape(-1, self.stride)[:, : self.channels]
        place[:] = rows / HALF_UNIT if self.half else rows

    def decode(self, stored: NDArray[Any], board: Board) -> NDArray[np.float32]:
        """The inverse of `encode`: a batch's values as [rows, channels]."""
        rows = stored[: self.size_in(board)].reshape(-1, self.stride)[:, : self.channels]
        return rows.astype(np.float32) * np.float32(HALF_UNIT if self.half else 1)


Argument = Buffer | NDArray[Any] | None
Tiles = Mapping[str, int]
"""A kernel's tuning parameters."""
HALF_RUN = "half_run"
"""The one tuning parameter that costs accuracy: how many products are summed in fp16 before they
are added to the fp32 sums. With 0, or in a kernel without it, all sums are in fp32."""


@dataclass(frozen=True, eq=False)
class Launch:
    """One call of a kernel. `arrays` and `shape` are its arguments, by its parameters' names.

    An array is a working buffer, constant weights, or None if that feature is unused. The names are
    part of `key`, which users' tuning files store, so they must not change.
    """

    kernel: str
    arrays: Mapping[str, Argument]
    shape: Mapping[str, float]

    @property
    def key(self) -> str:
        """Launches with one key do the same work, and share their tuning."""
        given = (name for name, array in self.arrays.items() if array is not None)
        sizes = (f"{name}={value:g}" for name, value in self.shape.items() if value)
        return " ".join([self.kernel, *given, *sizes])

    @property
    def buffers(self) -> list[Buffer]:
        return [array for array in self.arrays.values() if isinstance(array, Buffer)]

    def size(self, name: str) -> int:
        return int(self.shape[name])


@dataclass(frozen=True)
class LaunchPlan:
    """The launches of one evaluation, in order, and the buffers of its inputs and outputs."""

    launches: tuple[Launch, ...]
    inputs: tuple[Buffer, ...]
    outputs: tuple[Buffer, ...]

    def storage(self, capacity: Capacity) -> dict[str, tuple[int, np.dtype[Any]]]:
        """The number and type of the values to allocate for each buffer name.

        Each has ALIGNMENT spare values, since a vector load may start at its last one.
        """
        buffers = [*self.inputs, *(one for launch in self.launches for one in launch.buffers)]
        return {
            one.name: (capacity.rows(one.rows) * one.stride + ALIGNMENT, one.dtype)
            for one in sorted(buffers, key=lambda one: one.stride)
        }

    def weights(self) -> dict[int, NDArray[Any]]:
        """The constant arrays, by their `id`."""
        arrays = (array for launch in self.launches for array in launch.arrays.values())
        return {id(array): array for array in arrays if isinstance(array, np.ndarray)}

    def memory_bytes(self, capacity: Capacity, lanes: int) -> int:
        """The device memory for the weights, and for the buffers of this many lanes."""
        working = sum(size * dtype.itemsize for size, dtype in self.storage(capacity).values())
        return lanes * working + sum(array.nbytes for array in self.weights().values())


def half_run(tiles: Tiles) -> int:
    return tiles.get(HALF_RUN, 0)


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def padded(channels: int) -> int:
    return ALIGNMENT * ceil_div(channels, ALIGNMENT)
