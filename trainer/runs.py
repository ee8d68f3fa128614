"""A training run in a folder: locking it, starting or resuming it, and running its epochs."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from katacy.core.files import remove_drafts
from katacy.core.folders import held_lock, make_folder
from katacy.core.interrupts import held_interrupts
from katacy.core.progress import show_progress
from katacy.core.settings import Settings
from katacy.core.settings.schema import Need
from katacy.dataio.row_files import Catalog
from katacy.engine.configuration import notify_of_absent
from katacy.engine.startup import open_backend
from katacy.neuralnet.format.layers import Network
from katacy.neuralnet.format.writer import write_network
from katacy.trainer.architectures import new_network
from katacy.trainer.checkpoint import Checkpoint, read_checkpoint, read_model
from katacy.trainer.ranks import Ranks
from katacy.trainer.training import CHECKPOINT, Training

Report = Callable[[str], object]
"""Takes a line of news for the user. Only the first process calls it."""


@contextmanager
def sole_use(folder: Path, ranks: Ranks) -> Iterator[None]:
    """Lock the run's folder, on the first process. Raises KatacyError if another run has it."""
    with ExitStack() as stack:
        if ranks.is_first:
            make_folder(folder)
            busy = f"another run is using {folder}: stop it, or choose another"
            stack.enter_context(held_lock(folder / ".lock", busy))
            remove_drafts(folder)
        yield


def open_training(
    folder: Path,
    settings: Settings,
    ranks: Ranks,
    *,
    model: Path | None = None,
    teacher: Path | None = None,
    report: Report = print,
) -> Training:
    """Resume from the folder's checkpoint, or else start from `model` or from random weights.

    `model` is a network or a checkpoint. `teacher` is a network whose outputs are learned too.
    Raises KatacyError.
    """
    start: Checkpoint | Network
    if os.path.lexists(folder / CHECKPOINT):
        start = read_checkpoint(folder / CHECKPOINT)
        if ranks.is_first:
            report(f"Resuming after {start.progress.samples:,} samples")
    elif model:
        start = read_model(model)
        if isinstance(start, Checkpoint):
            start.progress.start_over(settings["trainSeed"])
    else:
        start = new_network(settings["architecture"], settings["trainSeed"])
    backend = open_backend(teacher, settings, 1) if teacher else None
    if ranks.is_first:
        notify_of_absent(settings, {Need.TEACHER: backend, Need.NEW_NETWORK: not model})
    return Training(folder, start, settings, ranks, teacher=backend, is_trained=bool(model))


def train_and_export(
    training: Training,
    catalog: Catalog,
    ranks: Ranks,
    export_folder: Path,
    total_samples: int | None,
    report: Report = print,
) -> None:
    """Run epochs until the run has seen `total_samples`, or for ever, and export after each.

    A run that is already complete only exports. Raises KatacyError, or KeyboardInterrupt once a
    checkpoint is saved.
    """
    limit = total_samples or math.inf

    def export() -> None:
        if ranks.is_first:
            network = training.export()
            make_folder(export_folder)
            path = export_folder / f"{network.info.name}.bin.gz"
            write_network(path, network)
            report(f"Exported {path}")

    if training.progress.samples >= limit:
        export()
    while training.progress.samples < limit:
        epochs_before = training.progress.epochs
        try:
            figures = run_epoch(training, catalog, total_samples)
            if ranks.is_first:
                report(describe_epoch(training.progress.samples, figures))
        except KeyboardInterrupt:
            # An interrupt in an epoch's last step still finishes that epoch.
            if training.progress.epochs > epochs_before:
                export()
            raise
        export()


def run_epoch(training: Training, catalog: Catalog, total_samples: int | None) -> dict[str, float]:
    """Run one epoch with a line of progress, and return its figures.

    Ctrl-C lets the step end and saves a checkpoint, and then raises KeyboardInterrupt. Only the
    main thread may call this, because it handles signals.
    """

    def stop() -> None:
        training.should_stop = True

    with held_interrupts(stop):
        try:
            figures = training.run_epoch(catalog, total_samples, show_progress)
        finally:
            show_progress()
    if figures is None:  # The signal went to the first process, which has stopped this one.
        raise KeyboardInterrupt
    return figures


def describe_epoch(samples: int, figures: dict[str, float]) -> str:
    """One line on the losses and the speed in an epoch's `figures`."""

    def losses(group: str) -> str:
        loss, policy, value = (figures[f"{group}/{name}"] for name in ("loss", "policy", "value"))
        return f"{loss:.3f} (policy {policy:.3f}, value {value:.3f})"

    held_out = f", held out {losses('test')}" if "test/loss" in figures else ""
    return (
        f"{samples:,} samples: loss {losses('train')}{held_out};"
        f" {figures['samples per s']:,.0f} samples/s, {figures['waiting']:.0%} waiting for data"
    )
