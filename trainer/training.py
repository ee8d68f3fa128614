"""A training run: its state, one step, and one epoch."""

import copy
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio.row_files import Catalog, RowFile
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.format.layers import Network
from katacy.trainer.checkpoint import Checkpoint, Progress, trained_name, write_checkpoint
from katacy.trainer.inputs import InputRanges
from katacy.trainer.logs import TensorBoardLog
from katacy.trainer.losses import WEIGHTS
from katacy.trainer.model import Model
from katacy.trainer.objective import Objective, PreparedBatch
from katacy.trainer.optimizers import (
    make_optimizers,
    optimizer_state,
    rate_factor,
    restore_optimizers,
    set_rates,
)
from katacy.trainer.ranks import Ranks
from katacy.trainer.weight_names import GLOBALS_MATRIX
from katacy.trainer.window import Epoch, newest_files, prefetched

CHECKPOINT = "checkpoint.pt"
_SAVE_EVERY_S = 600
_LOG_EVERY_STEPS = 50
_FINE_TUNING_FACTOR = 0.1
"""The share of the default learning rate for a run that began from a trained network."""
_MAX_GRADIENT_NORM = 5.0
_AVERAGE_SHARE = 0.1
"""Early on, the average spans at most this share of the training so far."""


class Training:
    """A model, its running average, its optimisers and its place in the data.

    Every method raises KatacyError. Under `torchrun`, all ranks must make the same calls.
    """

    def __init__(
        self,
        folder: Path,
        start: Checkpoint | Network,
        settings: Settings,
        ranks: Ranks,
        *,
        teacher: Backend | None = None,
        is_trained: bool = False,
    ) -> None:
        """`is_trained` says that `start` is a network that needs gentler steps."""
        self._folder, self._settings, self._ranks = folder, settings, ranks
        network = start.averaged if isinstance(start, Checkpoint) else start
        self.model = Model(network).to(ranks.device)
        self.averaged = copy.deepcopy(self.model).requires_grad_(False)
        self._optimizers = make_optimizers(self.model, settings["optimizer"])
        self.progress = Progress(settings["trainSeed"], is_trained)
        self._input_ranges = InputRanges(ranks)
        if isinstance(start, Checkpoint):
            self._restore(start)
        self._objective = Objective(self.model, teacher, settings)
        self._distributed_objective = ranks.wrap(self._objective)
        self._test_objective = Objective(self.averaged, teacher, settings)
        self._loss_weights = torch.tensor(list(WEIGHTS.values()), device=ranks.device)
        self._tensorboard = TensorBoardLog(folder)
        self._saved_s = time.monotonic()
        has_bf16 = ranks.device.type == "cuda" and torch.cuda.is_bf16_supported(False)
        self._in_bf16 = {"auto": has_bf16, "bf16": True, "fp32": False}[settings["trainPrecision"]]
        self.step_samples: int = settings["batchSize"] * ranks.count
        self.should_stop = False
        """Set this, as from a signal's handler, to save and leave the epoch after this step."""

    def export(self) -> Network:
        """The averaged network, named for the samples that it has seen."""
        return self.averaged.describe(trained_name(self.model.info.name, self.progress))

    def run_epoch(
        self, catalog: Catalog, total: int | None, show: Callable[[str], object]
    ) -> dict[str, float] | None:
        """Finish the epoch, or stop at `total` samples. Return its figures, or None if stopped."""
        progress, settings = self.progress, self._settings
        last_step = math.ceil(settings["samplesPerEpoch"] / self.step_samples)
        if progress.epoch_steps >= last_step:  # It was begun under other settings.
            progress.end_epoch()
        progress.epoch_files = self._ranks.agree(self._window(catalog))
        if not progress.epoch_files:
            raise KatacyError("there are no training rows: give -data a folder of .npz files")
        files = progress.epoch_files
        epoch = Epoch(catalog, files, [progress.seed, progress.epochs, self._ranks.rank], settings)
        steps_left = (
            math.ceil((total - progress.samples) / self.step_samples) if total else last_step
        )
        steps = epoch.steps(progress.epoch_steps, min(last_step, progress.epoch_steps + steps_left))
        prepared_steps = prefetched(
            [self._objective.prepare(batch) for batch in step] for step in steps
        )
        figures = self._train(prepared_steps, total, last_step, show)
        if figures is not None and self._ranks.is_first:
            figures |= self._test(epoch) | {"window": sum(file.rows for file in files)}
            self._tensorboard.add(progress.samples, figures)
        if figures is not None and progress.epoch_steps >= last_step:
            progress.history.append({"samples": progress.samples} | figures)
            progress.end_epoch()
        self.save()
        return figures

    def save(self) -> None:
        """Replace the run's checkpoint, unless the weights have diverged."""
        self._saved_s = time.monotonic()
        if not self._ranks.is_first:
            return
        if not all(weights.isfinite().all() for weights in self.model.parameters()):
            raise self._diverged()
        checkpoint = Checkpoint(
            averaged=self.averaged.describe(),
            progress=self.progress,
            weights=_detached(self.model.named_weights()),
            averaged_extras=_detached(self.averaged.named_extras()),
            input_ranges=self._input_ranges.maxima,
            optimizer_kind=self._settings["optimizer"],
            optimizer_state=optimizer_state(self._optimizers, self.model),
        )
        write_checkpoint(self._folder / CHECKPOINT, checkpoint)

    def _restore(self, checkpoint: Checkpoint) -> None:
        """Take over a checkpoint's state. An optimiser of another kind starts afresh."""
        self.progress = replace(checkpoint.progress)
        try:
            _copy_tensors(checkpoint.weights, self.model.named_weights())
            _copy_tensors(checkpoint.averaged_extras, self.averaged.named_extras())
            if checkpoint.input_ranges is not None:
                name = "input_ranges"
                _copy_tensors({name: checkpoint.input_ranges}, {name: self._input_ranges.maxima})
            if checkpoint.optimizer_kind == self._settings["optimizer"]:
                restore_optimizers(self._optimizers, self.model, checkpoint.optimizer_state)
        except ValueError as misfit:
            raise KatacyError(
                f"the checkpoint is damaged: {misfit!s:.120} does not fit its network. Start a new"
                " run from an exported network"
            ) from None

    def _window(self, catalog: Catalog) -> list[RowFile]:
        """The files to train on. An epoch under way keeps its own, unless some have gone."""
        files = catalog.scan() if self._ranks.is_first else []
        begun = self.progress.epoch_files
        if begun and set(begun) <= set(files):
            return begun
        return newest_files(files, self._settings) if files else []

    def _train(
        self,
        prepared_steps: Iterator[list[PreparedBatch]],
        total: int | None,
        last_step: int,
        show: Callable[[str], object],
    ) -> dict[str, float] | None:
        """Take the steps. Return their mean losses and speed, or None if told to stop."""
        progress = self.progress
        sums = torch.zeros_like(self._loss_weights)
        count, waited_s = 0, 0.0
        began_s = asked_s = time.monotonic()
        for step_batches in prepared_steps:
            waited_s += time.monotonic() - asked_s
            losses = self._step(step_batches, total)
            sums = sums + losses
            count += 1
            rate = count * self.step_samples / max(time.monotonic() - began_s, 1e-9)
            loss = float(sums @ self._loss_weights) / count
            place = f"Step {progress.epoch_steps} of {last_step}"
            show(f"{place}: loss {loss:.3f}, {rate:,.0f} samples/s")
            if self._ranks.is_first and progress.steps % _LOG_EVERY_STEPS == 0:
                self._tensorboard.add(progress.samples, self._named("step", losses))
            if self._ranks.agree(self.should_stop) and progress.epoch_steps < last_step:
                return None
            if (
                time.monotonic() - self._saved_s > _SAVE_EVERY_S
                and progress.epoch_steps < last_step
            ):
                self.save()
            asked_s = time.monotonic()
        seconds = max(time.monotonic() - began_s, 1e-9)
        timing = {
            "samples per s": count * self.step_samples / seconds,
            "waiting": waited_s / seconds,
        }
        return self._named("train", sums / max(count, 1)) | timing

    def _step(self, batches: Sequence[PreparedBatch], total: int | None) -> Tensor:
        """Update the weights and their average from one step's batches. Return each loss."""
        progress, settings = self.progress, self._settings
        samples = progress.samples + self.step_samples
        factor = rate_factor(samples, total, settings)
        is_fine_tuning = progress.began_trained and settings["learningRate"] is None
        set_rates(
            self._optimizers, settings, factor * (_FINE_TUNING_FACTOR if is_fine_tuning else 1)
        )
        self.model.zero_grad()
        try:
            with torch.autocast(self._ranks.device.type, torch.bfloat16, self._in_bf16):
                losses: Tensor = self._distributed_objective(batches)
            (losses @ self._loss_weights).backward()
        except torch.OutOfMemoryError:
            raise KatacyError("the GPU has run out of memory: set a lower batchSize") from None
        self._input_ranges.add(one.batch for one in batches)
        self._input_ranges.mask(self.model.weights[GLOBALS_MATRIX].grad)
        if not torch.nn.utils.clip_grad_norm_(
            self.model.parameters(), _MAX_GRADIENT_NORM
        ).isfinite():
            raise self._diverged()
        for optimizer in self._optimizers:
            optimizer.step()
        span = min(settings["averageSamples"], _AVERAGE_SHARE * samples)
        with torch.no_grad():
            for mean, now in zip(self.averaged.parameters(), self.model.parameters(), strict=True):
                mean.lerp_(now, self.step_samples / max(span, self.step_samples))
        progress.samples = samples
        progress.steps += 1
        progress.epoch_steps += 1
        return losses.detach()

    @torch.no_grad()
    def _test(self, epoch: Epoch) -> dict[str, float]:
        """The average's losses on the held-out games."""
        if not epoch.held_out:
            return {}
        batches = [self._test_objective.prepare(batch) for batch in epoch.held_out]
        return self._named("test", self._test_objective(batches))

    def _named(self, group: str, losses: Tensor) -> dict[str, float]:
        named = dict(zip(WEIGHTS, losses.tolist(), strict=True))
        named["loss"] = float(losses @ self._loss_weights)
        return {f"{group}/{name}": value for name, value in named.items()}

    def _diverged(self) -> KatacyError:
        return KatacyError(
            f"the loss became NaN or infinite after {self.progress.samples} samples; the last"
            " checkpoint is intact: resume with a lower learningRate"
        )


def _detached(tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {name: tensor.detach() for name, tensor in tensors.items()}


@torch.no_grad()
def _copy_tensors(stored: Mapping[str, Tensor], targets: Mapping[str, Tensor]) -> None:
    """Fill `targets`. Raises ValueError with a name that is missing, unknown or misshapen."""
    if unmatched := stored.keys() ^ targets.keys():
        raise ValueError(min(unmatched))
    for name, target in targets.items():
        if stored[name].shape != target.shape:
            raise ValueError(name)
        target.copy_(stored[name])
