"""How a network is to be run."""

from dataclasses import dataclass

from katacy.core.machine import usable_cores
from katacy.core.settings import Settings, default_board_size
from katacy.kernels.plan import MOST_POSITIONS, Capacity


@dataclass(frozen=True)
class BackendOptions:
    """The backend settings, in plain terms. The defaults are those of the schema."""

    backend: str = "auto"
    half: bool | None = None
    """Whether a GPU backend stores in fp16. None leaves it to the device."""
    batch: int = 32
    cuda_devices: str | None = None
    opencl_devices: str | None = None
    cpu_precision: str = "auto"
    instruction_set: str = "auto"
    threads: int = 0
    """The most cores to use, 0 meaning all."""
    cuda_half: bool | None = None
    opencl_half: bool | None = None
    onnx_half: bool | None = None
    """These win over `half` on their backend."""
    onnx_devices: str | None = None
    onnx_provider: str = "auto"
    openvino_device_type: str | None = None
    board_size: tuple[int, int] = (19, 19)
    """The width and height to compile for at the start, if the backend compiles for each."""
    first_onnx_provider: str = "auto"
    """The provider that `onnxProvider = auto` tries before the others."""

    @classmethod
    def of(cls, settings: Settings, threads: int = 0) -> "BackendOptions":
        half, cuda_half, opencl_half, onnx_half = (
            {"true": True, "false": False}.get(settings[name])
            for name in ("useFP16", "cudaUseFP16", "openclUseFP16", "onnxUseFP16")
        )
        precision = settings["cpuPrecision"]
        return cls(
            settings["backend"],
            half,
            settings["nnMaxBatchSize"],
            settings["cudaDeviceToUse"] or settings["deviceToUse"],
            settings["openclDeviceToUse"] or settings["deviceToUse"],
            "fp32" if precision == "auto" and half is False else precision,
            settings["cpuInstructionSet"],
            threads,
            cuda_half,
            opencl_half,
            onnx_half,
            settings["onnxDeviceToUse"] or settings["deviceToUse"],
            settings["onnxProvider"],
            settings["onnxOpenVINODeviceType"],
            default_board_size(settings),
        )

    @property
    def cores(self) -> int:
        """The cores that a backend may compute on: `threads`, as far as the machine has them."""
        return min(self.threads or usable_cores(), usable_cores())

    @property
    def capacity(self) -> Capacity:
        return Capacity(min(self.batch, MOST_POSITIONS))

    def half_on(self, backend: str) -> bool | None:
        own = {"cuda": self.cuda_half, "opencl": self.opencl_half, "onnx": self.onnx_half}[backend]
        return self.half if own is None else own

    def devices(self, backend: str) -> str | None:
        chosen = {
            "cuda": self.cuda_devices,
            "opencl": self.opencl_devices,
            "onnx": self.onnx_devices,
        }
        return chosen[backend]
