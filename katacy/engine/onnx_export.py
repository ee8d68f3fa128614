"""Writes a network as an ONNX file, for other programs. docs/onnx.md describes the file."""

import dataclasses
from pathlib import Path

from onnx import helper

from katacy.core.files import write_whole
from katacy.core.folders import make_folder
from katacy.neuralnet.backends.onnx.graph import build_model
from katacy.neuralnet.format.layers import Network
from katacy.neuralnet.info import SETTING_OF_FLAG, NetworkInfo
from katacy.neuralnet.program.lowering import lower


def write_onnx(path: Path, network: Network, size: tuple[int, int], *, half: bool = False) -> None:
    """Write the graph for a board of (width, height), and any batch size. Raises KatacyError."""
    model = build_model(lower(network), *size, half=half)
    helper.set_model_props(model, _properties(network.info))
    make_folder(path.parent)
    write_whole(path, model.SerializeToString())


def _properties(info: NetworkInfo) -> dict[str, str]:
    """What a reader needs from the network's header, to make its inputs and scale its outputs."""
    multipliers = dataclasses.asdict(info.multipliers)
    return {
        "name": info.name,
        "format_version": str(info.version),
        **{f"{name}_multiplier": repr(value) for name, value in multipliers.items()},
        **{name: str(flag in info.area_flags).lower() for flag, name in SETTING_OF_FLAG.items()},
    }
