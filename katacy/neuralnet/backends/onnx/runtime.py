"""The one place that imports ONNX Runtime, so that its telemetry is off before it starts."""

import os
import re
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from katacy.core.interrupts import delayed_signals

FATAL_ONLY = 4
"""A severity for its log. Its other messages would reach stderr, where GUIs take them for a crash.
We report each failure ourselves."""

_PLUGINS = ("onnxruntime_ep_openvino", "onnxruntime_ep_webgpu")
"""Providers that come as packages of their own, beside any build of ONNX Runtime."""

_NOISE = re.compile(
    r"\[ONNXRuntimeError\] : \d+ : \w+ : "
    r"|\w:\\\S+\.(?:cc|cpp|h):\d+ \S+ "  # From MSVC: a source line, and a function's name.
    r"|/\S+\.(?:cc|cpp|h|mm):\d+ [^(\n]*\([^)]*\)\S*(?: const)?(?: \[with [^]]*\])? "
)
"""What comes before the cause in its messages. A C++ signature alone can fill our one line."""


@cache
def runtime() -> ModuleType:
    """The module `onnxruntime`, with the installed plug-ins registered."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It reads this once, when it is imported.
    with delayed_signals():
        module = import_module("onnxruntime")
    module.disable_telemetry_events()  # Windows's event tracing ignores the variable.
    module.set_default_logger_severity(FATAL_ONLY)
    if sys.platform == "win32" and "OpenVINOExecutionProvider" in module.get_available_providers():
        _find_openvino_libraries()
    for name in filter(find_spec, _PLUGINS):
        try:
            module.register_execution_provider_library(name, import_module(name).get_library_path())
        except Exception:
            continue  # It lists no device then, and the providers that do work are still of use.
    return module


@cache
def load_nvidia_libraries(with_tensorrt: bool) -> None:
    """Load CUDA, cuDNN and TensorRT from where pip puts them, which is on no search path."""
    runtime().preload_dlls()
    if with_tensorrt and find_spec("tensorrt_libs"):
        import_module("tensorrt_libs")


def _find_openvino_libraries() -> None:
    """On Windows they come in the package `openvino`, and not with ONNX Runtime."""
    if (spec := find_spec("openvino")) and spec.origin:
        folder = Path(spec.origin).with_name("libs")
        os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ.get('PATH', '')}"
        if sys.platform == "win32" and folder.is_dir():
            os.add_dll_directory(str(folder))


def cause_of(fault: Exception) -> str:
    """The message of one of ONNX Runtime's errors, without its codes and places in the source."""
    return _NOISE.sub("", str(fault))
