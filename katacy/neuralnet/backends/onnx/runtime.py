"""The one place that imports ONNX Runtime, so that its telemetry is off before it starts."""

import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

FATAL_ONLY = 4
"""A severity for its log. Its other messages would reach stderr, where GUIs take them for a crash.
We report each failure ourselves."""

_PLUGINS = ("onnxruntime_ep_openvino", "onnxruntime_ep_webgpu")
"""Providers that come as packages of their own, beside any build of ONNX Runtime."""


@cache
def runtime() -> ModuleType:
    """The module `onnxruntime`, with the installed plug-ins registered."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It reads this once, when it is imported.
    module = import_module("onnxruntime")
    module.disable_telemetry_events()  # Windows's event tracing ignores the variable.
    module.set_default_logger_severity(FATAL_ONLY)
    for name in filter(find_spec, _PLUGINS):
        try:
            module.register_execution_provider_library(name, import_module(name).get_library_path())
        except Exception:
            continue  # It lists no device then, and the providers that do work are still of use.
    return module
