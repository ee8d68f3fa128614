"""Asks NVIDIA's driver for its GPUs. That is much quicker than importing PyTorch to do it."""

import ctypes
import sys
from dataclasses import dataclass

_MAJOR, _MINOR = 75, 76  # CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR and _MINOR in cuda.h.


@dataclass(frozen=True)
class CudaGpu:
    name: str
    memory_bytes: int
    capability: tuple[int, int]
    """The major and minor number of its architecture, such as (7, 5) for sm_75."""


def cuda_gpus() -> list[CudaGpu]:
    """The GPUs in CUDA's order, or none if the driver is missing or fails."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return []
    count = ctypes.c_int()
    if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)):
        return []
    gpus = []
    for index in range(count.value):
        device, major, minor = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
        name, memory = ctypes.create_string_buffer(256), ctypes.c_size_t()
        if (
            driver.cuDeviceGet(ctypes.byref(device), index)
            or driver.cuDeviceGetName(name, len(name), device)
            or driver.cuDeviceTotalMem_v2(ctypes.byref(memory), device)
            or driver.cuDeviceGetAttribute(ctypes.byref(major), _MAJOR, device)
            or driver.cuDeviceGetAttribute(ctypes.byref(minor), _MINOR, device)
        ):
            return []
        text = name.value.decode(errors="replace")
        gpus.append(CudaGpu(text, memory.value, (major.value, minor.value)))
    return gpus
