"""Writes a network as an ONNX file, for other programs. docs/onnx.md describes the file."""

from pathlib import Path

from onnx import helper

from katacy.core.files import write_whole
from katacy.core.folders import make_folder
from katacy.neuralnet.backends.onnx.graph import build_model
from katacy.neuralnet.format.layers import Network
from katacy.neuralnet.program.lowering import lower


def write_onnx(path: Path, network: Network, size: tuple[int, int], *, half: bool = False) -> None:
    """Write the graph for a board of (width, height), and any batch size. Raises KatacyError."""
    model = build_model(lower(network), *size, half=half)
    helper.set_model_props(model, _properties(network))
    make_folder(path.parent)
    write_whole(path, model.SerializeToString())
