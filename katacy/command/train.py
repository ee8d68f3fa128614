"""`katacy train`: epochs over the newest rows, with a checkpoint and a network after each."""

import argparse
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from katacy.command.flags import FlagParser, ranged
from katacy.core.extras import require
from katacy.core.files import remove_drafts
from katacy.core.folders import held_lock, make_folder
from katacy.core.interrupts import held_interrupts
from katacy.core.progress import show_progress
from katacy.core.settings import SCHEMA, SECTIONS, Settings
from katacy.core.settings.notices import notice
from katacy.core.settings.schema import Mode, Need
from katacy.dataio.row_files import Catalog
from katacy.engine.configuration import notify, notify_of_absent, read_settings
from katacy.engine.startup import open_backend
from katacy.neuralnet.format.layers import Network
from katacy.neuralnet.format.writer import write_network

if TYPE_CHECKING:
    from katacy.trainer.ranks import Ranks
    from katacy.trainer.training import Training


def run(arguments: list[str]) -> None:
    parser = FlagParser("train", "Train a network on rows. The same command resumes the run.")
    parser.add("data", "folders or files of .npz rows", type=Path, nargs="+", required=True)
    parser.add("output", "the run's folder", type=Path, required=True, metavar="FOLDER")
    parser.add("samples", "stop at this many rows in all (never)", type=ranged(int, 1))
    parser.add("export-dir", "gets each epoch's network (models/ in the run's)", type=Path)
    add_start_flags(parser)
    flags = parser.read(arguments)
    settings = read_settings(Mode.TRAIN, flags.config, flags.override_config)
    notify_of_absent(settings, {Need.SAMPLE_LIMIT: flags.samples})
    if not flags.teacher:  # Only a teacher runs on one of the engine's backends.
        rows = (*SECTIONS["Backend"], SCHEMA["humanSLProfile"])
        chosen = (row.name for row in rows if settings[row.name] != row.default)
        if idle := [name for name in chosen if name not in settings.excused]:
            notify([notice(idle, "there is no -teacher (see trainDevice and trainPrecision)")])
    require("train")
    from katacy.trainer.ranks import Ranks

    ranks, catalog = Ranks(settings), Catalog(flags.data)
    exports = flags.export_dir or flags.output / "models"
    with sole_use(flags.output, ranks):
        training = open_training(flags.output, flags, settings, ranks)
        while True:
            epochs = training.progress.epochs
            try:
                if training.progress.samples < (flags.samples or float("inf")):
                    figures = run_epoch(training, catalog, flags.samples)
                    if ranks.is_first:
                        print(describe_epoch(training.progress.samples, figures))
            except KeyboardInterrupt:
                if ranks.is_first and training.progress.epochs > epochs:  # In its last step.
                    _export(training, exports)
                raise
            if ranks.is_first:
                _export(training, exports)
            if flags.samples and training.progress.samples >= flags.samples:
                return


def _export(training: "Training", folder: Path) -> None:
    network = training.export()
    make_folder(folder)
    write_network(path := folder / f"{network.info.name}.bin.gz", network)
    print(f"Exported {path}")


def add_start_flags(parser: FlagParser) -> None:
    parser.add_network("model", "start from this network or checkpoint")
    parser.add_network("teacher", "learn this network's outputs")
    parser.add_config_flags()


@contextmanager
def sole_use(folder: Path, ranks: "Ranks") -> Iterator[None]:
    """The first process holds the folder's lock."""
    with ExitStack() as stack:
        if ranks.is_first:
            make_folder(folder)
            busy = f"another run is using {folder}: stop it, or choose another"
            stack.enter_context(held_lock(folder / ".lock", busy))
            remove_drafts(folder)
        yield


def open_training(
    folder: Path, flags: argparse.Namespace, settings: Settings, ranks: "Ranks"
) -> "Training":
    """From the folder's checkpoint, or else from `-model`, or else from random weights."""
    from katacy.trainer.architectures import new_network
    from katacy.trainer.checkpoint import Checkpoint, read_checkpoint, read_model
    from katacy.trainer.training import CHECKPOINT, Training

    start: Checkpoint | Network
    if os.path.lexists(folder / CHECKPOINT):
        start = read_checkpoint(folder / CHECKPOINT)
        if ranks.is_first:
            print(f"Resuming after {start.progress.samples:,} samples")
    elif flags.model:
        if isinstance(start := read_model(flags.model), Checkpoint):
            start.progress.start_over(settings["trainSeed"])
    else:
        start = new_network(settings["architecture"], settings["trainSeed"])
    teacher = open_backend(flags.teacher, settings, 1) if flags.teacher else None
    if ranks.is_first:
        notify_of_absent(settings, {Need.TEACHER: teacher, Need.NEW_NETWORK: not flags.model})
    return Training(folder, start, settings, ranks, teacher=teacher, is_trained=bool(flags.model))


def run_epoch(training: "Training", catalog: Catalog, total: int | None) -> dict[str, float]:
    """Ctrl-C lets the step end and saves a checkpoint."""

    def stop() -> None:
        training.should_stop = True

    with held_interrupts(stop):
        try:
            figures = training.run_epoch(catalog, total, show_progress)
        finally:
            show_progress()
    if figures is None:  # The first process was stopped.
        raise KeyboardInterrupt
    return figures


def describe_epoch(samples: int, figures: dict[str, float]) -> str:
    def losses(group: str) -> str:
        loss, policy, value = (figures[f"{group}/{name}"] for name in ("loss", "policy", "value"))
        return f"{loss:.3f} (policy {policy:.3f}, value {value:.3f})"

    held_out = f", held out {losses('test')}" if "test/loss" in figures else ""
    return (
        f"{samples:,} samples: loss {losses('train')}{held_out};"
        f" {figures['samples per s']:,.0f} samples/s, {figures['waiting']:.0%} waiting for data"
    )
