"""Checkpoints: tensors and plain values in PyTorch's container, read without running any code.

A version 2 file holds a dict with these keys:

    format, version   "katacy checkpoint" and 2
    network           the averaged network, as the bytes of a KataGo `.bin` file
    progress          the counters of `Progress`
    weights           {name: tensor} of the model that is being trained
    averaged_extras   {name: tensor} of the average's training-only heads, which `network` lacks
    input_ranges      `InputRanges.maxima`, or None
    optimizer         {"kind": the `optimizer` setting, "state": {name: {slot: tensor}}}

Every key is a string that is written out in the code: here, in `weight_names` for the network's
weights, in `model` for the training-only heads, and in `optimizers` for the slots. None follows
from the name of a class, field or attribute. A change to one needs a new FORMAT_VERSION, a
converter like `checkpoint_v1`, and a sample in `tests/samples`.
"""

import io
import os
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from katacy.core.errors import KatacyError
from katacy.core.files import reason, write_whole
from katacy.dataio.row_files import RowFile
from katacy.neuralnet.format.layers import Network
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.format.writer import encode_network
from katacy.trainer.checkpoint_v1 import upgrade_from_v1

FORMAT = "katacy checkpoint"
FORMAT_VERSION = 2
_ZIP_SIGNATURE = b"PK\3\4"

Value = TypeVar("Value")


@dataclass
class Progress:
    """How far a run has come. With the seed, this decides every random choice still to come."""

    seed: int
    began_trained: bool = False
    """Whether the run began from a trained network, which needs gentler steps."""
    steps: int = 0
    samples: int = 0
    epochs: int = 0
    epoch_steps: int = 0
    """The steps taken in the epoch under way."""
    epoch_files: list[RowFile] = field(default_factory=list)
    """The window of the epoch under way."""
    history: list[dict[str, float]] = field(default_factory=list)
    """The figures of each finished epoch."""

    def end_epoch(self) -> None:
        """Count the epoch under way as finished."""
        self.epochs += 1
        self.epoch_steps = 0
        self.epoch_files = []

    def start_over(self, seed: int) -> None:
        """Reset the counters, for a new run that starts from a checkpoint's weights."""
        self.seed = seed
        self.steps = self.samples = self.epochs = self.epoch_steps = 0
        self.epoch_files = []
        self.history = []


@dataclass(frozen=True)
class Checkpoint:
    """All that a run needs to resume. Weights go by the names in `Model.named_weights`."""

    averaged: Network
    """The running average of the weights, which is exported. It gives the model its shape."""
    progress: Progress
    weights: dict[str, Tensor]
    averaged_extras: dict[str, Tensor]
    input_ranges: Tensor | None
    optimizer_kind: str
    optimizer_state: dict[str, dict[str, Tensor]]
    """For each weight that has taken a step, the optimiser's tensors by slot."""


def trained_name(first_name: str, progress: Progress) -> str:
    """A network's name after training, such as `b6c96-s250000`. It is safe as a file's name."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", re.split(r"-s\d", first_name)[0])
    return f"{stem[:60]}-s{progress.samples}"


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Write the file whole or not at all, in the newest version. Raises KatacyError."""
    buffer = io.BytesIO()  # PyTorch would report a full disk as a fault of its own.
    torch.save(_encode(checkpoint), buffer)
    write_whole(path, buffer.getvalue())


def read_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint of this or any earlier version. Raises KatacyError."""
    try:
        content = _load(path)
        version = _typed(content["version"], int)
        if version == 1:
            return _decode(path, upgrade_from_v1(content))
        if version == FORMAT_VERSION:
            return _decode(path, content)
    except (PermissionError, FileNotFoundError) as fault:
        raise KatacyError(f"cannot read {path}: {reason(fault)}") from None
    except Exception:  # Neither zipfile nor PyTorch limits what a damaged file can raise.
        version = 0
    if version > FORMAT_VERSION:
        raise KatacyError(
            f"{path} is a checkpoint of version {version!s:.20}, and this katacy reads up to"
            f" {FORMAT_VERSION}: upgrade katacy to open it"
        )
    raise KatacyError(
        f"{path} is damaged, or is not one of katacy's checkpoints: use an exported .bin.gz network"
    )


def read_model(path: Path) -> Checkpoint | Network:
    """Read a checkpoint, a run's folder that holds one, or a network file. Raises KatacyError."""
    if os.path.isdir(path):
        inside = (path / name for name in ("checkpoint.pt", "train/checkpoint.pt"))
        path = next((one for one in inside if os.path.exists(one)), path)
    is_zip = False
    with suppress(OSError, ValueError), path.open("rb") as file:
        is_zip = file.read(len(_ZIP_SIGNATURE)) == _ZIP_SIGNATURE
    return read_checkpoint(path) if is_zip else read_network(path)


def _load(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        if archive.testzip():  # PyTorch writes checksums, but does not check them.
            raise ValueError("a checksum is wrong")
    content: dict[str, Any] = torch.load(path, "cpu", weights_only=True)
    if content["format"] != FORMAT:
        raise ValueError("another program wrote the file")
    return content


def _encode(checkpoint: Checkpoint) -> dict[str, Any]:
    progress = checkpoint.progress
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "network": torch.tensor(np.frombuffer(encode_network(checkpoint.averaged), np.uint8)),
        "progress": {
            "seed": progress.seed,
            "began_trained": progress.began_trained,
            "steps": progress.steps,
            "samples": progress.samples,
            "epochs": progress.epochs,
            "epoch_steps": progress.epoch_steps,
            "epoch_files": [
                {"path": file.path, "rows": file.rows, "bytes": file.bytes}
                for file in progress.epoch_files
            ],
            "history": progress.history,
        },
        "weights": checkpoint.weights,
        "averaged_extras": checkpoint.averaged_extras,
        "input_ranges": checkpoint.input_ranges,
        "optimizer": {"kind": checkpoint.optimizer_kind, "state": checkpoint.optimizer_state},
    }


def _decode(path: Path, content: dict[str, Any]) -> Checkpoint:
    ranges, optimizer = content["input_ranges"], content["optimizer"]
    return Checkpoint(
        averaged=read_network(path, content["network"].numpy().tobytes()),
        progress=_decode_progress(content["progress"]),
        weights=_tensors(content["weights"]),
        averaged_extras=_tensors(content["averaged_extras"]),
        input_ranges=None if ranges is None else _typed(ranges, Tensor),
        optimizer_kind=_typed(optimizer["kind"], str),
        optimizer_state={
            _typed(name, str): _tensors(slots) for name, slots in optimizer["state"].items()
        },
    )


def _decode_progress(stored: dict[str, Any]) -> Progress:
    return Progress(
        seed=_count(stored["seed"]),
        began_trained=_typed(stored["began_trained"], bool),
        steps=_count(stored["steps"]),
        samples=_count(stored["samples"]),
        epochs=_count(stored["epochs"]),
        epoch_steps=_count(stored["epoch_steps"]),
        epoch_files=[
            RowFile(
                path=_typed(file["path"], str),
                rows=_count(file["rows"]),
                bytes=_count(file["bytes"]),
            )
            for file in stored["epoch_files"]
        ],
        history=[_typed(figures, dict) for figures in stored["history"]],
    )


def _tensors(stored: dict[str, Any]) -> dict[str, Tensor]:
    return {_typed(name, str): _typed(tensor, Tensor) for name, tensor in stored.items()}


def _count(value: object) -> int:
    if (count := _typed(value, int)) < 0:
        raise ValueError("a count is negative")
    return count


def _typed(value: object, kind: type[Value]) -> Value:
    if not isinstance(value, kind):
        raise TypeError(f"expected {kind.__name__}")
    return value
