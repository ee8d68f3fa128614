"""How a network is to be run."""

from dataclasses import dataclass

from katacy.core.settings import Settings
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
    """These win over `half` on their backend."""

    @classmethod
    def of(cls, settings: Settings, threads: int = 0) -> "BackendOptions":
        half, cuda_half, opencl_half = (
            {"true": True, "false": False}.get(settings[name])
            for name in ("useFP16", "cudaUseFP16", "openclUseFP16")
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
        )

    @property
    def capacity(self) -> Capacity:
        return Capacity(min(self.batch, MOST_POSITIONS))

    def half_on(self, backend: str) -> bool | None:
        own = self.cuda_half if backend == "cuda" else self.opencl_half
        return self.half if own is None else own

    def devices(self, backend: str) -> str | None:
        return self.cuda_devices if backend == "cuda" else self.opencl_devices
