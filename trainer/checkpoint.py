"""Checkpoints: tensors and plain values in PyTorch's container, read without running any code."""

import io
import os
import re
import zipfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from katacy.core.errors import KatacyError
from katacy.core.files import reason, write_whole
from katacy.neuralnet.format.layers import Network
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.format.writer import encode_network

FORMAT, FORMAT_VERSION = "katacy checkpoint", 1


@dataclass
class Progress:
    """With the seed, the place in the data decides every random choice that is still to come."""

    seed: int
    is_given: bool = False
    """Whether it began from a trained network."""
    steps: int = 0
    samples: int = 0
    epochs: int = 0
    epoch_steps: int = 0
    epoch_files: list[list[Any]] = field(default_factory=list)
    """The window of the epoch under way, as `RowFile`s."""
    history: list[dict[str, float]] = field(default_factory=list)
    """The figures of each finished epoch."""

    def end_epoch(self) -> None:
        self.epochs, self.epoch_steps, self.epoch_files = self.epochs + 1, 0, []

    def start_over(self, seed: int) -> None:
        """For a new run from these weights."""
        self.seed = seed
        self.steps = self.samples = self.epochs = self.epoch_steps = 0
        self.epoch_files, self.history = [], []


@dataclass(frozen=True)
class Checkpoint:
    averaged: Network
    """What is exported. It is stored in KataGo's format, and gives the model its shape."""
    progress: Progress
    tensors: dict[str, Any]
    """The states of the model, the average's extra heads and the optimisers; the inputs' ranges."""


def trained_name(first_name: str, progress: Progress) -> str:
    """It names files too, so it keeps only plain characters."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", re.split(r"-s\d", first_name)[0])
    return f"{stem[:60]}-s{progress.samples}"


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Raises KatacyError."""
    network = np.frombuffer(encode_network(checkpoint.averaged), np.uint8)
    content = {"format": FORMAT, "version": FORMAT_VERSION, "network": torch.tensor(network)}
    buffer = io.BytesIO()  # PyTorch would report a full disk as a fault of its own.
    torch.save(content | {"progress": asdict(checkpoint.progress)} | checkpoint.tensors, buffer)
    write_whole(path, buffer.getvalue())


def read_checkpoint(path: Path) -> Checkpoint:
    """Raises KatacyError."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip():  # PyTorch does not check the sums that it writes.
                raise ValueError
        content = torch.load(path, "cpu", weights_only=True)
        kind, version = content.pop("format"), content.pop("version")
        if kind == FORMAT and version == FORMAT_VERSION:
            averaged = read_network(path, content.pop("network").numpy().tobytes())
            return Checkpoint(averaged, Progress(**content.pop("progress")), content)
    except (PermissionError, FileNotFoundError) as fault:
        raise KatacyError(f"cannot read {path}: {reason(fault)}") from None
    except Exception:
        kind = None
    if kind == FORMAT:
        raise KatacyError(f"{path} has format {version!s:.20}: upgrade katacy to open it")
    raise KatacyError(
        f"{path} is damaged, or is not one of katacy's checkpoints: use an exported .bin.gz network"
    )


def read_model(path: Path) -> Checkpoint | Network:
    """A checkpoint, a folder with one, or a network file. Raises KatacyError."""
    if os.path.isdir(path):
        inside = (path / name for name in ("checkpoint.pt", "train/checkpoint.pt"))
        path = next((one for one in inside if os.path.exists(one)), path)
    is_zip = False
    with suppress(OSError, ValueError), path.open("rb") as file:
        is_zip = file.read(4) == b"PK\3\4"
    return read_checkpoint(path) if is_zip else read_network(path)
