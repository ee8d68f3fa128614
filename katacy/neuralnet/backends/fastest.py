"""Remembers which backend `genconfig` or `tune` found fastest, for `auto` to try first."""

import hashlib
import json
import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from katacy.core.errors import KatacyError
from katacy.core.files import read_lines, write_whole
from katacy.core.folders import cache_folder, make_folder
from katacy.core.machine import cpu_name
from katacy.core.settings import SCHEMA
from katacy.neuralnet.backends.gpu.cuda_driver import cuda_gpus
from katacy.neuralnet.program.operations import Program

FORMAT_VERSION = 1
_MAX_FILE_MB = 1
BACKEND_PACKAGES = (
    *("triton", "pyopencl", "onnxruntime", "onnxruntime-gpu", "onnxruntime-directml"),
    *("onnxruntime-openvino", "onnxruntime-migraphx"),
    *("onnxruntime-ep-openvino", "onnxruntime-ep-webgpu"),
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Winner:
    """Values for the settings `backend` and `onnxProvider`."""

    backend: str
    onnx_provider: str = "auto"

    def __str__(self) -> str:
        return f"onnx ({self.onnx_provider})" if self.backend == "onnx" else self.backend


def winners_path() -> Path:
    return cache_folder() / "tuning" / "fastest.json"


def remember(program: Program, winner: Winner) -> None:
    """Store the winner for networks of this shape, and keep the others'. Raises KatacyError."""
    try:
        entries = _entries()
    except KatacyError:
        entries = {}
    entries[_shape_key(program)] = {
        "backend": winner.backend,
        "onnxProvider": winner.onnx_provider,
        "machine": _machine(),
    }
    make_folder(winners_path().parent)
    content = {"version": FORMAT_VERSION, "networks": entries}
    write_whole(winners_path(), json.dumps(content, indent=1) + "\n")


def recall(program: Program) -> Winner | None:
    """The winner for networks of this shape. One that is stale or damaged gets a warning."""
    try:
        match _entries().get(_shape_key(program)):
            case None:
                return None
            case {"backend": str(backend), "onnxProvider": str(provider), "machine": machine} if (
                backend in SCHEMA["backend"].choices and provider in SCHEMA["onnxProvider"].choices
            ):
                if machine != _machine():
                    raise KatacyError("the hardware or the packages have changed since")
                return Winner(backend, provider)
        raise KatacyError("it is damaged")
    except KatacyError as fault:
        _log.warning("Ignoring the backend in %s: %s; run `katacy tune`", winners_path(), fault)
        return None


def _entries() -> dict[str, Any]:
    """Raises KatacyError for a file that is there but of no use."""
    try:
        if not winners_path().exists():
            return {}
        content = json.loads("\n".join(read_lines(winners_path(), "tuning file", _MAX_FILE_MB)))
    except KatacyError:
        raise
    except OSError:
        return {}  # An unreadable cache folder is the same as no file.
    except (ValueError, RecursionError):
        content = None
    match content:
        case {"version": int(version)} if version != FORMAT_VERSION:
            raise KatacyError("it is from another version of katacy")
        case {"version": int(), "networks": dict(entries)}:
            return entries
    raise KatacyError("it is damaged")


def _shape_key(program: Program) -> str:
    """The same for networks that differ only in their weights, and so run at the same speed."""
    layers = [(type(op).__name__, op.target.channels) for op in program.operations]
    return hashlib.sha256(repr(layers).encode()).hexdigest()[:16]


def _machine() -> list[str]:
    """What may change the winner, as far as it can be seen without loading any backend."""
    from importlib import metadata  # Its import is slow, and most starts have no winner to check.

    facts = [cpu_name(), *(gpu.name for gpu in cuda_gpus())]
    for package in BACKEND_PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            metadata.distribution(package)
            facts.append(package)
    return facts
