"""`katacy export`: a checkpoint or a network, through the PyTorch model, to a network file."""

import os
import re
from pathlib import Path

from katacy.command.flags import FlagParser
from katacy.core.errors import KatacyError
from katacy.core.extras import require


def run(arguments: list[str]) -> None:
    parser = FlagParser("export", "Write a network file that KataGo loads too.")
    parser.add_network("model", "a checkpoint, a run's folder or a network", required=True)
    parser.add("output", "the file to write, such as net.bin.gz", type=Path, required=True)
    parser.add("name", "the network's name inside the file")
    flags = parser.read(arguments)
    if flags.name is not None and not re.fullmatch(r"[A-Za-z0-9_-]{1,96}", flags.name):
        raise KatacyError("-name takes up to 96 letters, digits, dashes and underscores")
    if not flags.output.name.lower().endswith((".bin.gz", ".bin", ".txt.gz", ".txt")):
        raise KatacyError("KataGo tells a network's form by its name: end -output with .bin.gz")
    if os.path.realpath(flags.output) == os.path.realpath(flags.model):
        raise KatacyError("-output would replace -model: choose another")
    require("train")
    from katacy.trainer.export import export_network

    name = export_network(flags.model, flags.output, flags.name)
    print(f"Wrote {name} to {flags.output}")
