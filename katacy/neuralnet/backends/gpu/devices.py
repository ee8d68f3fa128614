"""Finding each GPU backend's devices, without importing its library where it has none."""

import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import TypeVar

from katacy.core.errors import KatacyError
from katacy.core.interrupts import delayed_signals
from katacy.kernels.device import Device, ListedDevice
from katacy.neuralnet.backends.gpu.cuda_driver import cuda_gpus
from katacy.neuralnet.backends.onnx import providers

GPU_BACKENDS = ("cuda", "onnx", "opencl")
Listed = TypeVar("Listed", bound=ListedDevice)

_PACKAGES = {"cuda": ("torch", "triton"), "opencl": ("pyopencl",), "onnx": ("onnx", "onnxruntime")}
_MODULES = {"cuda": "katacy.kernels.triton.device", "opencl": "katacy.kernels.opencl.device"}
_WITHOUT_DEVICES = {
    "cuda": "PyTorch sees no GPU (install its CUDA or ROCm build, and update the driver)",
    "opencl": "there is no OpenCL device (install the GPU's OpenCL driver)",
}


class Absent(KatacyError):
    """A backend's package, driver or device is not on this machine."""


def auto_order() -> list[str]:
    """The GPU backends in the order in which `auto` tries them.

    Triton comes last on NVIDIA's GPUs before sm_80, where it uses no tensor cores.
    """
    gpus = cuda_gpus()
    if gpus and all(gpu.capability < (8, 0) for gpu in gpus):
        return sorted(GPU_BACKENDS, key=lambda name: name == "cuda")
    return list(GPU_BACKENDS)


def find_devices(backend: str, *, gpus_only: bool = False) -> Sequence[Device]:
    """At least one device for our own kernels. Raises Absent, or whatever the library does."""
    is_interpreted = os.environ.get("TRITON_INTERPRET") == "1" and not gpus_only
    if backend == "cuda" and not (is_interpreted or has_cuda_device()):
        raise Absent("no NVIDIA or ROCm driver reports a GPU (install or update the GPU's driver)")
    if backend == "cuda" and sys.platform == "win32" and find_spec("triton") is None:
        raise Absent("PyTorch brings no Triton on Windows (use the onnx or opencl backend)")
    _require_packages(backend)
    with delayed_signals():
        module = import_module(_MODULES[backend])
    devices: Sequence[Device] = module.find_devices()
    if not devices:
        raise Absent(_WITHOUT_DEVICES[backend])
    if gpus_only and not any(device.is_gpu for device in devices):
        raise Absent(f"{devices[0].name} is no GPU")
    return devices


def find_onnx_devices(*, gpus_only: bool = False) -> Sequence[providers.OnnxDevice]:
    """The same for ONNX Runtime, with the devices of all its providers."""
    _require_packages("onnx")
    devices = providers.find_devices()
    if gpus_only and not any(device.is_gpu for device in devices):
        raise Absent("ONNX Runtime has no provider for a GPU here (see onnx.md)")
    return devices


def list_devices(backend: str, *, gpus_only: bool = False) -> Sequence[ListedDevice]:
    """The same for any of GPU_BACKENDS."""
    if backend == "onnx":
        return find_onnx_devices(gpus_only=gpus_only)
    return find_devices(backend, gpus_only=gpus_only)


def _require_packages(backend: str) -> None:
    if missing := [name for name in _PACKAGES[backend] if find_spec(name) is None]:
        raise Absent(f'{missing[0]} is not installed (pip install "katacy[{backend}]")')


def usable_backends(*, gpus_only: bool = False) -> list[str]:
    """The GPU backends that find a device."""
    usable = []
    for backend in GPU_BACKENDS:
        with suppress(Exception):
            list_devices(backend, gpus_only=gpus_only)
            usable.append(backend)
    return usable


def choose_devices(devices: Sequence[Listed], wanted: str | None) -> list[Listed]:
    """The devices that a setting names, or else the likeliest to be fast. Raises KatacyError."""
    best = max(devices, key=lambda device: (device.is_gpu, device.rank))
    words = (wanted or "-1").lower().replace("+", " ").replace(",", " ").split()
    if words == ["all"]:
        return [device for device in devices if device.is_gpu] or [best]
    by_number = {str(device.index): device for device in devices} | {"-1": best}
    for word in words:
        if word not in by_number:
            raise KatacyError(f"there is no device {word!r:.20} (`katacy devices` lists them)")
    return list(dict.fromkeys(by_number[word] for word in words)) or [best]


def explain(fault: BaseException) -> str:
    """A library's or driver's error as one line, without the words that GUIs take for a crash."""
    lines = [line.strip() for line in str(fault).splitlines() if line.strip()]
    if isinstance(fault, MemoryError):
        lines = ["out of memory"]
    causes = [line for line in lines[1:] if "error:" in line]  # From a compiler's log.
    text = "; ".join(lines[:1] + causes[:1]) or type(fault).__name__
    text = re.sub("error|exception", "fault", text, flags=re.IGNORECASE)
    return text.replace("already", "by now").replace(" -> ", " to ")[:300]


def has_cuda_device() -> bool:
    """Whether a CUDA or ROCm GPU is present. It asks the driver, as importing PyTorch is slow."""
    return os.path.exists("/dev/kfd") or bool(cuda_gpus())  # The first is ROCm's kernel driver.
