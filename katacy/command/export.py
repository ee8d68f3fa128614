"""`katacy export`: a checkpoint or a network, to a network file or an ONNX graph."""

import argparse
import os
import re
import zipfile
from dataclasses import replace
from pathlib import Path

from katacy.command.flags import FlagParser, ranged
from katacy.core.errors import KatacyError
from katacy.core.extras import require
from katacy.game.vertex import MAX_SIDE, MIN_SIDE
from katacy.neuralnet.format.reader import read_network

_NETWORK_ENDINGS = (".bin.gz", ".bin", ".txt.gz", ".txt")


def run(arguments: list[str]) -> None:
    parser = FlagParser("export", "Write a network file that KataGo loads too, or an ONNX graph.")
    parser.add_network("model", "a checkpoint, a run's folder or a network", required=True)
    parser.add("output", "the file to write: net.bin.gz or net.onnx", type=Path, required=True)
    parser.add("name", "the network's name inside the file")
    side = ranged(int, MIN_SIDE, MAX_SIDE)
    parser.add(
        "boardsize", "for ONNX, the side, or the width and height (19)", type=side, nargs="+"
    )
    parser.add("fp16", "for ONNX, compute in half precision", action="store_true")
    flags = parser.read(arguments)
    if flags.name is not None and not re.fullmatch(r"[A-Za-z0-9_-]{1,96}", flags.name):
        raise KatacyError("-name takes up to 96 letters, digits, dashes and underscores")
    if not flags.output.name.lower().endswith((*_NETWORK_ENDINGS, ".onnx")):
        raise KatacyError("a file's name tells its form: end -output with .bin.gz or .onnx")
    if os.path.realpath(flags.output) == os.path.realpath(flags.model):
        raise KatacyError("-output would replace -model: choose another")
    name = _to_onnx(flags) if flags.output.name.lower().endswith(".onnx") else _to_network(flags)
    print(f"Wrote {name} to {flags.output}")


def _to_network(flags: argparse.Namespace) -> str:
    if flags.boardsize or flags.fp16:
        raise KatacyError("-boardsize and -fp16 are for ONNX: drop them, or end -output with .onnx")
    require("train")
    from katacy.trainer.export import export_network

    return export_network(flags.model, flags.output, flags.name)


def _to_onnx(flags: argparse.Namespace) -> str:
    sides = flags.boardsize or [19]
    if len(sides) > 2:
        raise KatacyError("-boardsize takes one side, or a width and a height")
    require("onnx")
    from katacy.engine.onnx_export import write_onnx

    if os.path.isdir(flags.model) or zipfile.is_zipfile(flags.model):  # Checkpoints need PyTorch.
        require("train")
        from katacy.trainer.export import exported_network

        network = exported_network(flags.model, flags.name)
    else:
        network = read_network(flags.model)
        network = replace(network, info=replace(network.info, name=flags.name or network.info.name))
    write_onnx(flags.output, network, (sides[0], sides[-1]), half=flags.fp16)
    return network.info.name
