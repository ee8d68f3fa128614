"""From stored rows to tensors: one board size, cut out of its padding, under a symmetry."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from katacy.dataio import rows as layout
from katacy.dataio.rows import Map, Rows, Target

_LAST_MOVES = 9
"""The first of the five planes that mark the last moves, the latest first."""
_LADDERS = 14
"""The first of the three planes of laddered stones: now, one move ago and two moves ago."""
_KEEP_MOVE_PROBABILITY = 0.98
"""The chance that a row keeps each further one of its last moves."""


@dataclass(frozen=True)
class Batch:
    """The inputs and targets of rows of one board size."""

    planes: Tensor
    globals: Tensor
    policies: Tensor
    """[batch, points and the pass, 2]: the policy targets for this move and the reply."""
    ownership: Tensor
    targets: Tensor
    """[batch, targets], with the columns that `Target` names."""

    def to(self, device: torch.device) -> "Batch":
        """The same batch on `device`."""
        moved = {f.name: getattr(self, f.name).to(device, non_blocking=True) for f in fields(self)}
        return replace(self, **moved)


def board_sizes(rows: Rows) -> NDArray[np.intp]:
    """Each row's (height, width), from its plane of points that are on the board."""
    side = layout.side_of(rows)
    board = np.unpackbits(rows[layout.PLANES][:, 0], 1, side * side).reshape(-1, side, side)
    return np.stack([board[:, :, 0].sum(1), board[:, 0].sum(1)], 1).astype(np.intp)


def make_batch(rows: Rows, size: tuple[int, int], random: np.random.Generator | None) -> Batch:
    """Make a batch from rows whose boards all have this (height, width).

    With `random` the data is augmented: each row gets a symmetry, and a few lose some history.
    """
    side, count = layout.side_of(rows), len(rows[layout.TARGETS])
    height, width = size

    def cut(flat: NDArray[Any]) -> NDArray[Any]:
        return (
            flat.reshape(count, -1, side, side)[..., :height, :width].transpose(0, 2, 3, 1).copy()
        )

    planes = cut(np.unpackbits(rows[layout.PLANES], 2, side * side))
    globals_, stored = rows[layout.GLOBALS].copy(), rows[layout.POLICIES]
    maps = [planes, cut(stored[..., :-1]), cut(rows[layout.MAPS][:, Map.OWNERSHIP])]
    if random is not None:
        shown = np.cumprod(random.random((count, 5)) < _KEEP_MOVE_PROBABILITY, 1).sum(1)
        hide_history(planes, globals_, shown)
        first_symmetry = int(random.integers(8))
        transposes = random.random() < 0.5
        maps = [_apply_symmetries(one, first_symmetry, transposes) for one in maps]
    points = maps[1].reshape(count, -1, 2)
    policies = np.concatenate([points, stored[:, None, :, -1]], 1, dtype=np.float32)
    policies /= np.maximum(policies.sum(1, keepdims=True), 1)
    arrays = maps[0], globals_, policies, maps[2].reshape(count, -1), rows[layout.TARGETS]
    return Batch(*(torch.from_numpy(np.ascontiguousarray(one, np.float32)) for one in arrays))


def hide_history(planes: NDArray[Any], globals_: NDArray[Any], shown: NDArray[Any]) -> None:
    """Keep only so many last moves of each row, as the engine does in analysis."""
    for age in range(5):
        hidden = np.flatnonzero(shown <= age)
        planes[hidden, ..., _LAST_MOVES + age] = globals_[hidden, age] = 0
        if age < 2:
            planes[hidden, ..., _LADDERS + age + 1] = planes[hidden, ..., _LADDERS + age]


def _apply_symmetries(maps: NDArray[Any], first: int, transposes: bool) -> NDArray[Any]:
    """Rows take the symmetries in turn. An oblong board can only be transposed for all at once."""
    maps = maps.swapaxes(1, 2) if transposes else maps
    result = np.empty(maps.shape, maps.dtype)
    for row in range(8):
        symmetry = (first + row) % 8
        part = maps[row::8]
        if symmetry & 4 and maps.shape[1] == maps.shape[2]:
            part = part.swapaxes(1, 2)
        if symmetry & 1:
            part = part[:, ::-1]
        if symmetry & 2:
            part = part[:, :, ::-1]
        result[row::8] = part
    return result


def is_held_out(rows: Rows, share: float) -> NDArray[np.bool_]:
    """Which rows are for testing. Whole games are, so that training sees no part of them."""
    held_out: NDArray[np.bool_] = rows[layout.TARGETS][:, Target.GAME] % 1024 < 1024 * share
    return held_out
