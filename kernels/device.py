"""What the engine and the tuner need of a GPU, whichever library drives it."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from katacy.kernels.plan import Board, Capacity, Launch, LaunchPlan, Tiles


class BatchRunner(Protocol):
    """What a backend's thread hands its batches to."""

    def run(self, board: Board, inputs: Sequence[NDArray[Any]]) -> list[NDArray[np.float32]]:
        """Return the network's outputs, as [rows, channels]."""


class Lane(BatchRunner, Protocol):
    """One stream of work on a device: a command queue with buffers of its own.

    With two, one batch's transfers overlap another's kernels. One thread at a time may use each.
    """

    def repeat(self, board: Board, times: int) -> None:
        """Run the launches of the last `run` again, with no transfers, and wait for them."""


class ListedDevice(Protocol):
    """What `katacy devices` shows of a device, and what one is chosen by."""

    @property
    def index(self) -> int: ...

    @property
    def name(self) -> str: ...

    @property
    def driver(self) -> str: ...

    @property
    def is_gpu(self) -> bool: ...

    @property
    def rank(self) -> int:
        """Higher for a device that is likely to be faster."""


class Device(ListedDevice, Protocol):
    """One GPU, or a CPU standing in for one. Methods raise whatever the library or driver does."""

    lanes: int
    """How many batches to keep on it at once."""
    winograd: bool
    """Whether it takes 3x3 convolutions as Winograd's three launches."""

    def free_bytes(self) -> int: ...

    def default_tiles(self, launch: Launch) -> Tiles: ...

    def choices(self, launch: Launch) -> Mapping[str, Sequence[int]]:
        """The values to try for each tuning parameter, in rising order."""

    def fits(self, launch: Launch, tiles: Tiles) -> bool:
        """Whether these are worth building, by the device's stated limits."""

    def open(
        self, plan: LaunchPlan, tuned: Mapping[str, Tiles], capacity: Capacity, lanes: int
    ) -> Sequence[Lane]:
        """Upload the weights and build the kernels, with the tiles in `tuned` by launch key."""
