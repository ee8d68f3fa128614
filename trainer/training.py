"""A training run: its state, one step, and one epoch."""

import copy
import math
import time
from collections.abc import Callable, Iterator, Sequence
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
from katacy.trainer.logs import Board
from katacy.trainer.losses import WEIGHTS
from katacy.trainer.model import Model
from katacy.trainer.objective import Lesson, Objective
from katacy.trainer.optimizers import make_optimizers, rate_factor, set_rates
from katacy.trainer.ranks import Ranks
from katacy.trainer.window import Epoch, ahead, newest_files

CHECKPOINT = "checkpoint.pt"
_SAVE_EVERY_S, _LOG_EVERY_STEPS = 600, 50
_GIVEN_RATE = 0.1
_MOST_GRADIENT = 5.0
_AVERAGE_SHARE = 0.1
"""Early on, the average spans at most this share of the training so far."""


class Training:
    """Every method raises KatacyError. Under `torchrun`, all ranks must make the same calls."""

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
        self.model = Model(start.averaged if isinstance(start, Checkpoint) else start).to(
            ranks.device
        )
        self.averaged = copy.deepcopy(self.model).requires_grad_(False)
        self._optimizers = make_optimizers(self.model, settings["optimizer"])
        self.progress = Progress(settings["trainSeed"], is_trained)
        self._input_ranges = InputRanges(ranks)
        if isinstance(start, Checkpoint):
            self._restore(start)
        self._objective = Objective(self.model, teacher, settings)
        self._shared = ranks.wrap(self._objective)
        self._tester = Objective(self.averaged, teacher, settings)
        self._weights = torch.tensor(list(WEIGHTS.values()), device=ranks.device)
        self._board, self._saved_s = Board(folder), time.monotonic()
        has_bf16 = ranks.device.type == "cuda" and torch.cuda.is_bf16_supported(False)
        self._in_bf16 = {"auto": has_bf16, "bf16": True, "fp32": False}[settings["trainPrecision"]]
        self.step_samples: int = settings["batchSize"] * ranks.count
        self.should_stop = False
        """Set it, as from a signal's handler, and the epoch is left after this step, saved."""

    def export(self) -> Network:
        return self.averaged.describe(trained_name(self.model.info.name, self.progress))

    def run_epoch(
        self, catalog: Catalog, total: int | None, show: Callable[[str], object]
    ) -> dict[str, float] | None:
        """Finish the epoch, or stop at `total` samples. Return its figures, or None if stopped."""
        progress, settings = self.progress, self._settings
        last = math.ceil(settings["samplesPerEpoch"] / self.step_samples)
        if progress.epoch_steps >= last:  # It was begun under other settings.
            progress.end_epoch()
        progress.epoch_files = self._ranks.agree(self._window(catalog))
        if not progress.epoch_files:
            raise KatacyError("there are no training rows: give -data a folder of .npz files")
        files = [RowFile(*file) for file in progress.epoch_files]
        epoch = Epoch(catalog, files, [progress.seed, progress.epochs, self._ranks.rank], settings)
        left = math.ceil((total - progress.samples) / self.step_samples) if total else last
        steps = epoch.steps(progress.epoch_steps, min(last, progress.epoch_steps + left))
        lessons = ahead([self._objective.prepare(batch) for batch in step] for step in steps)
        figures = self._train(lessons, total, last, show)
        if figures is not None and self._ranks.is_first:
            figures |= self._test(epoch) | {"window": sum(file.rows for file in files)}
            self._board.add(progress.samples, figures)
        if figures is not None and progress.epoch_steps >= last:
            progress.history.append({"samples": progress.samples} | figures)
            progress.end_epoch()
        self.save()
        return figures

    def save(self) -> None:
        self._saved_s = time.monotonic()
        if not self._ranks.is_first:
            return
        if not all(weights.isfinite().all() for weights in self.model.parameters()):
            raise self._diverged()
        tensors = {
            "model": self.model.state_dict(),
            "averaged_extras": self.averaged.extras.state_dict(),
            "input_ranges": self._input_ranges.maxima,
            self._settings["optimizer"]: [one.state_dict() for one in self._optimizers],
        }
        checkpoint = Checkpoint(self.averaged.describe(), self.progress, tensors)
        write_checkpoint(self._folder / CHECKPOINT, checkpoint)

    def _restore(self, checkpoint: Checkpoint) -> None:
        """An optimiser of another kind than before starts afresh."""
        tensors, self.progress = checkpoint.tensors, replace(checkpoint.progress)
        try:
            self.model.load_state_dict(tensors["model"])
            self.averaged.extras.load_state_dict(tensors["averaged_extras"])
            if "input_ranges" in tensors:  # Older checkpoints lack them.
                self._input_ranges.maxima.copy_(tensors["input_ranges"])
            states = tensors.get(self._settings["optimizer"], [])
            for optimizer, state in zip(self._optimizers, states, strict=False):
                optimizer.load_state_dict(state)
        except (KeyError, RuntimeError, TypeError, ValueError):
            raise KatacyError(
                "the checkpoint's parts do not fit: use an exported network"
            ) from None

    def _window(self, catalog: Catalog) -> list[list[object]]:
        """An epoch under way keeps its files, unless some have gone or moved."""
        files, begun = catalog.scan() if self._ranks.is_first else [], self.progress.epoch_files
        if begun and {RowFile(*file) for file in begun} <= set(files):
            return begun
        return [list(file) for file in newest_files(files, self._settings)] if files else []

    def _train(
        self,
        lessons: Iterator[list[Lesson]],
        total: int | None,
        last: int,
        show: Callable[[str], object],
    ) -> dict[str, float] | None:
        progress, sums, count, waited_s = self.progress, 0 * self._weights, 0, 0.0
        began_s = asked_s = time.monotonic()
        for lesson in lessons:
            waited_s += time.monotonic() - asked_s
            losses = self._step(lesson, total)
            sums, count = sums + losses, count + 1
            rate = count * self.step_samples / (time.monotonic() - began_s)
            loss = float(sums @ self._weights) / count
            show(f"Step {progress.epoch_steps} of {last}: loss {loss:.3f}, {rate:,.0f} samples/s")
            if self._ranks.is_first and progress.steps % _LOG_EVERY_STEPS == 0:
                self._board.add(progress.samples, self._named("step", losses))
            if self._ranks.agree(self.should_stop) and progress.epoch_steps < last:
                return None
            if time.monotonic() - self._saved_s > _SAVE_EVERY_S and progress.epoch_steps < last:
                self.save()
            asked_s = time.monotonic()
        seconds = max(time.monotonic() - began_s, 1e-9)
        timing = {
            "samples per s": count * self.step_samples / seconds,
            "waiting": waited_s / seconds,
        }
        return self._named("train", sums / max(count, 1)) | timing

    def _step(self, lessons: Sequence[Lesson], total: int | None) -> Tensor:
        progress, settings = self.progress, self._settings
        samples = progress.samples + self.step_samples
        factor = rate_factor(samples, total, settings)
        is_gentle = progress.is_given and settings["learningRate"] is None
        set_rates(self._optimizers, settings, factor * (_GIVEN_RATE if is_gentle else 1))
        self.model.zero_grad()
        try:
            with torch.autocast(self._ranks.device.type, torch.bfloat16, self._in_bf16):
                losses: Tensor = self._shared(lessons)
            (losses @ self._weights).backward()
        except torch.OutOfMemoryError:
            raise KatacyError("the GPU has run out of memory: set a lower batchSize") from None
        self._input_ranges.add(lesson.batch for lesson in lessons)
        self._input_ranges.mask(self.model.weights["trunk-globals_matrix"].grad)
        if not torch.nn.utils.clip_grad_norm_(self.model.parameters(), _MOST_GRADIENT).isfinite():
            raise self._diverged()
        for optimizer in self._optimizers:
            optimizer.step()
        span = min(settings["averageSamples"], _AVERAGE_SHARE * samples)
        with torch.no_grad():
            for mean, now in zip(self.averaged.parameters(), self.model.parameters(), strict=True):
                mean.lerp_(now, self.step_samples / max(span, self.step_samples))
        progress.samples = samples
        progress.steps, progress.epoch_steps = progress.steps + 1, progress.epoch_steps + 1
        return losses.detach()

    @torch.no_grad()
    def _test(self, epoch: Epoch) -> dict[str, float]:
        """The average's losses on the held-out games."""
        if not epoch.held_out:
            return {}
        return self._named("test", self._tester(list(map(self._tester.prepare, epoch.held_out))))

    def _named(self, group: str, losses: Tensor) -> dict[str, float]:
        named = dict(zip(WEIGHTS, losses.tolist(), strict=True)) | {
            "loss": float(losses @ self._weights)
        }
        return {f"{group}/{name}": value for name, value in named.items()}

    def _diverged(self) -> KatacyError:
        return KatacyError(
            f"the loss became NaN or infinite after {self.progress.samples} samples; the last"
            " checkpoint is intact: resume with a lower learningRate"
        )
