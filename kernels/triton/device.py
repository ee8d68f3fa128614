"""The devices that Triton drives: PyTorch's CUDA or ROCm GPUs, or else its own interpreter."""

from collections.abc import Mapping, Sequence

import torch
import triton

from katacy.kernels.plan import HALF_RUN, Capacity, Launch, LaunchPlan, Tiles
from katacy.kernels.triton import tiles as tiling
from katacy.kernels.triton.lanes import GraphLane, InterpretedLane, Kernels


def find_devices() -> list["TritonDevice"]:
    """Every GPU that PyTorch sees, or under TRITON_INTERPRET the interpreter alone."""
    if triton.knobs.runtime.interpret:
        return [TritonDevice(torch.device("cpu"))]
    return [TritonDevice(torch.device("cuda", i)) for i in range(torch.cuda.device_count())]


class TritonDevice:
    """See `katacy.kernels.device.Device`."""

    winograd = False

    def __init__(self, place: torch.device) -> None:
        self._place = place
        self.index = place.index or 0
        self.is_gpu = place.type == "cuda"
        self.name = "Triton's interpreter"
        self.lanes = 1
        self._tensor_cores = True
        self.driver = f"Triton {triton.__version__}, PyTorch {torch.__version__}"
        self.rank = 0
        if self.is_gpu:
            properties = torch.cuda.get_device_properties(place)
            self.rank = properties.multi_processor_count
            self.name = properties.name
            self.lanes = 2
            self._tensor_cores = properties.major >= 8

    def free_bytes(self) -> int:
        return torch.cuda.mem_get_info(self._place)[0] if self.is_gpu else 2**62

    def default_tiles(self, launch: Launch) -> Tiles:
        return tiling.default_tiles(launch, self._tensor_cores)

    def choices(self, launch: Launch) -> Mapping[str, Sequence[int]]:
        choices = tiling.choices(launch, self._tensor_cores)
        if torch.version.hip and HALF_RUN in choices:
            # For gfx1100, Triton 3.9 sums a run in fp32 all the same, and only spills more.
            return {**choices, HALF_RUN: (0,)}
        return choices

    def fits(self, launch: Launch, tiles: Tiles) -> bool:
        return tiling.fits(tiles)  # Triton itself refuses too much shared memory.

    def open(
        self, plan: LaunchPlan, tuned: Mapping[str, Tiles], capacity: Capacity, lanes: int
    ) -> list[GraphLane] | list[InterpretedLane]:
        weights = {
            key: torch.tensor(array, device=self._place) for key, array in plan.weights().items()
        }
        tiles = [tuned.get(launch.key) or self.default_tiles(launch) for launch in plan.launches]
        all_kernels = [Kernels(plan, tiles, weights, capacity, self._place) for _ in range(lanes)]
        if self.is_gpu:
            return [GraphLane(kernels, self._place) for kernels in all_kernels]
        return [InterpretedLane(kernels) for kernels in all_kernels]
