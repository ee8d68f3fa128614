"""Writes a checkpoint's averaged network, or any network, as a file that KataGo loads too."""

from pathlib import Path

from katacy.core.folders import make_folder
from katacy.neuralnet.format.layers import Network
from katacy.neuralnet.format.writer import write_network
from katacy.trainer.checkpoint import Checkpoint, read_model, trained_name
from katacy.trainer.model import Model


def exported_network(source: Path, name: str | None = None) -> Network:
    """The network in a checkpoint, a run's folder or a network file. Raises KatacyError.

    Without `name`, a network keeps its own, and a checkpoint's is named for its samples.
    """
    found = read_model(source)
    if isinstance(found, Checkpoint):
        name = name or trained_name(found.averaged.info.name, found.progress)
        found = found.averaged
    return Model(found).describe(name)


def export_network(source: Path, output: Path, name: str | None = None) -> str:
    """Write the `exported_network` to `output`, and return the name that it has in the file."""
    network = exported_network(source, name)
    make_folder(output.parent)
    write_network(output, network)
    return network.info.name
