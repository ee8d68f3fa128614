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
_NOISY_LOSSES = ("variance time", "score error")
_NOISY_LOSS_FACTOR = 0.05
"""Scales the noisy losses where a teacher lacks those outputs. The rows' targets would otherwise
drown the teacher's: in quick games on mixed boards, they made up a fifth of the whole loss."""


@dataclass(frozen=True)
class PreparedBatch:
    """A batch, with what the teacher makes of it if there is one."""

    batch: Batch
    teacher_outputs: tuple[Tensor, Tensor] | None
    """The teacher's raw outputs, as `Backend.evaluate` gives them."""


class Objective(nn.Module):
    """The losses of `model` against the rows' targets, mixed with those against a teacher."""

    def __init__(self, model: Model, teacher: Backend | None, settings: Settings) -> None:
        super().__init__()
        self.model, self._teacher, self._settings = model, teacher, settings
        for info in (model.info, *([teacher.info] if teacher else [])):
            self._metadata(info, 1, 1)  # This refuses a missing humanSLProfile at once.

    def prepare(self, batch: Batch) -> PreparedBatch:
        """Ask the teacher, which the engine's own backend runs. Any thread may call this."""
        if self._teacher is None:
            return PreparedBatch(batch, None)
        parts = []
        for planes, globals_ in zip(
            batch.planes.split(_TEACHER_BATCH), batch.globals.split(_TEACHER_BATCH), strict=True
        ):
            metadata = self._metadata(self._teacher.info, len(planes), planes[0, ..., 0].numel())
            parts.append(self._teacher.evaluate(planes.numpy(), globals_.numpy(), metadata))
        points, scalars = (
            torch.from_numpy(np.concatenate(arrays)) for arrays in zip(*parts, strict=True)
        )
        return PreparedBatch(batch, (points.flatten(1, 2), scalars))

    def forward(self, batches: Sequence[PreparedBatch]) -> Tensor:
        """The mean of each loss in WEIGHTS over the rows, before those weights."""
        device = next(self.model.parameters()).device
        sums = torch.zeros(len(WEIGHTS), device=device)
        for prepared in batches:
            batch = prepared.batch.to(device)
            profile = self._metadata(self.model.info, *batch.ownership.shape)
            metadata = None if profile is None else torch.from_numpy(profile).to(device)
            outputs, extras = self.model(batch.planes, batch.globals, metadata)
            losses = row_losses(outputs, extras, batch)
            if prepared.teacher_outputs:
                share = self._settings["teacherProp"]
                taught = self._interpret(*(raw.to(device) for raw in prepared.teacher_outputs))
                damped = {
                    name: _NOISY_LOSS_FACTOR * losses[name]
                    for name in _NOISY_LOSSES
                    if name in losses
                }
                for name, loss in (damped | teacher_losses(outputs, taught)).items():
                    losses[name] = torch.lerp(losses[name], loss, share)
            weight = batch.targets[:, Target.WEIGHT]
            each = torch.stack([losses.get(name, torch.zeros_like(weight)) for name in WEIGHTS])
            sums = sums + (each * weight).sum(1)
        return sums / sum(len(prepared.batch.targets) for prepared in batches)

    def _interpret(self, points: Tensor, scalars: Tensor) -> Outputs:
        assert self._teacher is not None
        policies = torch.cat([points[..., :2], scalars[:, None, :2]], 1)
        return interpret(
            self._teacher.info, policies, scalars[:, 2:5], scalars[:, 5:], points[..., 2]
        )

    def _metadata(self, info: NetworkInfo, count: int, area: int) -> Floats | None:
        """The profile's inputs for `count` rows, or None if the network takes none."""
        if not info.uses_metadata:
            return None
        if (profile := parse_profile(self._settings["humanSLProfile"] or "")) is None:
            raise KatacyError(f"{info.name} imitates people: set humanSLProfile, as to rank_5k")
        return np.tile(profile_inputs(profile, Color.BLACK, area), (count, 1))
