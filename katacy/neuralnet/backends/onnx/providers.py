"""ONNX Runtime's execution providers: the devices that each finds, and the options that it needs.

A provider hands the graph to one vendor's runtime.
"""

import json
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from katacy.core.machine import cpu_name
from katacy.neuralnet.backends.gpu.cuda_driver import cuda_gpus
from katacy.neuralnet.backends.onnx.runtime import runtime

PROVIDERS = {
    "tensorrt": "TensorrtExecutionProvider",
    "cuda": "CUDAExecutionProvider",
    "migraphx": "MIGraphXExecutionProvider",
    "coreml": "CoreMLExecutionProvider",
    "openvino": "OpenVINOExecutionProvider",
    "directml": "DmlExecutionProvider",
    "webgpu": "WebGpuExecutionProvider",
    "cpu": "CPUExecutionProvider",
}
"""Each value of `onnxProvider`, in the order that `auto` tries, and ONNX Runtime's name."""

PACKAGES = {
    "tensorrt": "onnxruntime-gpu, with CUDA, cuDNN and TensorRT 10",
    "cuda": "onnxruntime-gpu, with CUDA and cuDNN",
    "migraphx": "AMD's onnxruntime-migraphx, with ROCm",
    "coreml": "onnxruntime, on a Mac",
    "openvino": "onnxruntime-openvino, with openvino on Windows",
    "directml": "onnxruntime-directml, on Windows",
    "webgpu": "onnxruntime-ep-webgpu",
    "cpu": "onnxruntime",
}
"""What a user must install for each."""

WITH_ANY_BATCH = ("tensorrt", "cpu")
"""These run every batch size in one session. The others compile anew for each shape they meet."""

_RANK_OF_KIND = {"GPU": 2, "NPU": 1}
_BASIC_RENDER_DRIVER = 0x1414, 0x8C
"""The vendor and device of Windows's software adapter. It can be listed as a GPU."""


@dataclass(frozen=True)
class OnnxDevice:
    """One device as one provider sees it. Each provider numbers its own from 0."""

    provider: str
    index: int
    name: str
    is_gpu: bool = True
    """An NPU counts too."""
    rank: int = 0
    """Higher for a device that is likely to be faster than the provider's others."""
    openvino_type: str = ""
    """OpenVINO's name for it, such as GPU.1 or NPU."""
    plugin_device: Any = field(default=None, compare=False)
    """ONNX Runtime's `OrtEpDevice`, if the provider is a plug-in."""

    @property
    def driver(self) -> str:
        version = self.plugin_device and self.plugin_device.ep_metadata.get("version")
        provider = f"{self.provider} {version}" if version else self.provider
        return f"onnxProvider={provider} of ONNX Runtime {runtime().__version__}"


def find_devices() -> list[OnnxDevice]:
    """The devices of every installed provider, in the order of PROVIDERS."""
    built_in, found = runtime().get_available_providers(), list[OnnxDevice]()
    listed = [
        one
        for one in runtime().get_ep_devices()
        if (one.device.vendor_id, one.device.device_id) != _BASIC_RENDER_DRIVER
    ]
    for provider, full_name in PROVIDERS.items():
        own = [device for device in listed if device.ep_name == full_name]
        if own and provider == "openvino":
            found += _plugin_devices(provider, own)
        elif own and provider == "webgpu":  # It takes the fastest GPU, whichever it is given.
            found += _plugin_devices(provider, [max(own, key=_hardware_rank)])
        elif full_name in built_in:
            found += _built_in_devices(provider, own)
    return found


def _built_in_devices(provider: str, listed: Sequence[Any]) -> Iterator[OnnxDevice]:
    """A build offers its providers on any machine, so the hardware needs a look of its own."""
    if provider in ("tensorrt", "cuda"):
        for index, gpu in enumerate(cuda_gpus()):
            yield OnnxDevice(provider, index, gpu.name, rank=gpu.memory_bytes)
    elif provider == "directml":
        # `device_id` is DXGI's number, so an adapter that has none cannot be chosen.
        adapters = {one.device.metadata.get("DxgiAdapterNumber"): one for one in listed}
        for number in sorted(filter(None, adapters), key=int):
            one = adapters[number]
            yield OnnxDevice(provider, int(number), _hardware_name(one), rank=_hardware_rank(one))
    elif provider == "openvino":
        kinds = runtime().capi._pybind_state.get_available_openvino_device_ids()
        for index, kind in enumerate(kinds):
            rank = _RANK_OF_KIND.get(kind.split(".")[0], 0)
            name = f"Intel {kind}" if rank else cpu_name()
            # OpenVINO numbers an integrated GPU before the discrete ones.
            yield OnnxDevice(provider, index, name, rank > 0, rank * len(kinds) + index, kind)
    elif provider == "migraphx" and os.path.exists("/dev/kfd"):  # ROCm's kernel driver.
        yield OnnxDevice(provider, 0, "AMD GPU")
    elif provider == "coreml" and sys.platform == "darwin":
        yield OnnxDevice(provider, 0, f"the GPU and Neural Engine of {cpu_name()}")
    elif provider == "cpu":
        yield OnnxDevice(provider, 0, cpu_name(), is_gpu=False)


def _plugin_devices(provider: str, listed: Sequence[Any]) -> Iterator[OnnxDevice]:
    for index, one in enumerate(listed):
        kind = one.ep_metadata.get("ov_device", "")
        is_gpu = one.device.type.name != "CPU"
        yield OnnxDevice(
            provider, index, _hardware_name(one), is_gpu, _hardware_rank(one), kind, one
        )


def _hardware_name(listed: Any) -> str:
    hardware = listed.device
    return str(hardware.metadata.get("Description") or f"{hardware.vendor} {hardware.type.name}")


def _hardware_rank(listed: Any) -> int:
    """A discrete GPU comes before an integrated one, and that before an NPU.

    Among equals, Windows's own order for high performance decides.
    """
    hardware = listed.device
    is_discrete: bool = hardware.metadata.get("Discrete") == "1"
    place = int(hardware.metadata.get("DxgiHighPerformanceIndex", 0))
    return 100 * (_RANK_OF_KIND.get(hardware.type.name, 0) + is_discrete) - place


def can_cache_in(provider: str, folder: Path) -> bool:
    """False if the provider would fail on a character in this folder's path."""
    if provider == "tensorrt" and sys.platform == "win32":
        return str(folder).isascii()  # It is given UTF-8, and reads that in the ANSI code page.
    if provider == "coreml":  # It makes a URL of the path, without escaping anything.
        return re.fullmatch(r"[\w/.~+@=,-]+", folder.as_posix(), re.ASCII) is not None
    return True


def provider_options(
    device: OnnxDevice,
    half: bool,
    threads: int,
    cache: Path | None,
    largest_shapes: Mapping[str, Sequence[int]],
) -> dict[str, str]:
    """The options for one session. `cache` is a folder for that session's compiled code alone.

    `largest_shapes` are those of the inputs in its largest batch.
    """
    options: dict[str, object] = {}
    if device.provider in ("tensorrt", "cuda", "migraphx", "directml"):
        options["device_id"] = device.index
    if device.provider == "tensorrt":
        # One engine is built for this range of shapes, so no batch size builds another.
        options |= {
            "trt_fp16_enable": half,
            "trt_profile_min_shapes": _profile(largest_shapes, 1),
            "trt_profile_opt_shapes": _profile(largest_shapes, None),
            "trt_profile_max_shapes": _profile(largest_shapes, None),
        }
        if cache:
            options |= {"trt_engine_cache_enable": True, "trt_engine_cache_path": cache}
    elif device.provider == "cuda":
        options["use_tf32"] = 0  # Its 10-bit mantissa would fail the check of fp32.
    elif device.provider == "migraphx" and cache:
        options["migraphx_model_cache_dir"] = cache
    elif device.provider == "coreml":
        options |= {"ModelFormat": "MLProgram", "RequireStaticInputShapes": 1}
        if cache:
            options["ModelCacheDirectory"] = cache
    elif device.provider == "openvino":
        options |= _openvino_options(device, half, threads, cache)
    return {name: str(value) for name, value in options.items()}


def _openvino_options(
    device: OnnxDevice, half: bool, threads: int, cache: Path | None
) -> dict[str, object]:
    """Left to itself, OpenVINO would compute an fp32 graph in bf16 or fp16."""
    kind = device.openvino_type.split(".")[0]
    properties: dict[str, object] = {}
    if kind != "NPU":  # An NPU has only fp16.
        properties["INFERENCE_PRECISION_HINT"] = "f16" if half else "f32"
    if kind == "CPU":
        properties["INFERENCE_NUM_THREADS"] = str(threads)
    if cache:
        properties["CACHE_DIR"] = str(cache)
    options: dict[str, object] = {"load_config": json.dumps({kind: properties})}
    if device.plugin_device is None:
        options["device_type"] = device.openvino_type
    return options


def _profile(shapes: Mapping[str, Sequence[int]], batch: int | None) -> str:
    """The shapes as TensorRT's options take them, with another batch size if one is given."""
    return ",".join(
        f"{name}:{'x'.join(map(str, (batch or shape[0], *shape[1:])))}"
        for name, shape in shapes.items()
    )
