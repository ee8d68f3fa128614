"""The loss of a step, as one module, so that DDP sees one forward pass for all its board sizes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio.rows import Target
from katacy.game.vertex import Color
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.metadata import profile_inputs
from katacy.neuralnet.profiles import parse_profile
from katacy.trainer.batches import Batch
from katacy.trainer.losses import WEIGHTS, row_losses, teacher_losses
from katacy.trainer.model import Model, Outputs, interpret

_TEACHER_BATCH = 8
"""The engine's kernels work best on a few positions, which stay in cache."""
_NOISY, _MUTING = ("variance time", "score error"), 0.05
"""Where a teacher lacks these, the rows' targets would drown its own: in quick games on mixed
boards, they made up a fifth of the whole loss."""


@dataclass(frozen=True)
class Lesson:
    batch: Batch
    taught: tuple[Tensor, Tensor] | None
    """The teacher's raw outputs, as `Backend.evaluate` gives them."""


class Objective(nn.Module):
    def __init__(self, model: Model, teacher: Backend | None, settings: Settings) -> None:
        super().__init__()
        self.model, self._teacher, self._settings = model, teacher, settings
        for info in (model.info, *([teacher.info] if teacher else [])):
            self._metadata(info, 1, 1)

    def prepare(self, batch: Batch) -> Lesson:
        """Ask the teacher, which the engine's own backend runs. Any thread may call this."""
        if self._teacher is None:
            return Lesson(batch, None)
        parts = []
        for planes, globals_ in zip(
            batch.planes.split(_TEACHER_BATCH), batch.globals.split(_TEACHER_BATCH), strict=True
        ):
            metadata = self._metadata(self._teacher.info, len(planes), planes[0, ..., 0].numel())
            parts.append(self._teacher.evaluate(planes.numpy(), globals_.numpy(), metadata))
        points, scalars = (
            torch.from_numpy(np.concatenate(arrays)) for arrays in zip(*parts, strict=True)
        )
        return Lesson(batch, (points.flatten(1, 2), scalars))

    def forward(self, lessons: Sequence[Lesson]) -> Tensor:
        """The mean of each loss in WEIGHTS over the rows, before those weights."""
        device = next(self.model.parameters()).device
        sums = torch.zeros(len(WEIGHTS), device=device)
        for lesson in lessons:
            batch = lesson.batch.to(device)
            profile = self._metadata(self.model.info, *batch.ownership.shape)
            metadata = None if profile is None else torch.from_numpy(profile).to(device)
            outputs, extras = self.model(batch.planes, batch.globals, metadata)
            losses = row_losses(outputs, extras, batch)
            if lesson.taught:
                share = self._settings["teacherProp"]
                taught = self._interpret(*(raw.to(device) for raw in lesson.taught))
                muted = {name: _MUTING * losses[name] for name in _NOISY if name in losses}
                for name, loss in (muted | teacher_losses(outputs, taught)).items():
                    losses[name] = torch.lerp(losses[name], loss, share)
            weight = batch.targets[:, Target.WEIGHT]
            each = torch.stack([losses.get(name, 0 * weight) for name in WEIGHTS])
            sums = sums + (each * weight).sum(1)
        return sums / sum(len(lesson.batch.targets) for lesson in lessons)

    def _interpret(self, points: Tensor, scalars: Tensor) -> Outputs:
        assert self._teacher is not None
        policies = torch.cat([points[..., :2], scalars[:, None, :2]], 1)
        return interpret(
            self._teacher.info, policies, scalars[:, 2:5], scalars[:, 5:], points[..., 2]
        )

    def _metadata(self, info: NetworkInfo, count: int, area: int) -> Floats | None:
        if not info.uses_metadata:
            return None
        if (profile := parse_profile(self._settings["humanSLProfile"] or "")) is None:
            raise KatacyError(f"{info.name} imitates people: set humanSLProfile, as to rank_5k")
        return np.tile(profile_inputs(profile, Color.BLACK, area), (count, 1))
