"""From stored rows to tensors: one board size, cut out of its padding, and turned."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from katacy.dataio import rows as layout
from katacy.dataio.rows import Map, Rows, Target

_LAST_MOVES, _LADDERS = 9, 14
"""The first of five planes, and of three."""
_KEEPS_HISTORY = 0.98


@dataclass(frozen=True)
class Batch:
    planes: Tensor
    globals: Tensor
    policies: Tensor
    """[batch, points and the pass, 2]: chances for this move and the reply."""
    ownership: Tensor
    targets: Tensor
    """By `Target`."""

    def to(self, device: torch.device) -> "Batch":
        moved = {f.name: getattr(self, f.name).to(device, non_blocking=True) for f in fields(self)}
        return replace(self, **moved)


def board_sizes(rows: Rows) -> NDArray[np.intp]:
    """Each row's (height, width), from its plane of points that are on the board."""
    side = layout.side_of(rows)
    board = np.unpackbits(rows[layout.PLANES][:, 0], 1, side * side).reshape(-1, side, side)
    return np.stack([board[:, :, 0].sum(1), board[:, 0].sum(1)], 1).astype(np.intp)


def make_batch(rows: Rows, size: tuple[int, int], random: np.random.Generator | None) -> Batch:
    """Of rows of one (height, width). With `random` they are turned, and a few lose history."""
    side, count, (height, width) = layout.side_of(rows), len(rows[layout.TARGETS]), size

    def cut(flat: NDArray[Any]) -> NDArray[Any]:
        return (
            flat.reshape(count, -1, side, side)[..., :height, :width].transpose(0, 2, 3, 1).copy()
        )

    planes = cut(np.unpackbits(rows[layout.PLANES], 2, side * side))
    globals_, stored = rows[layout.GLOBALS].copy(), rows[layout.POLICIES]
    maps = [planes, cut(stored[..., :-1]), cut(rows[layout.MAPS][:, Map.OWNERSHIP])]
    if random is not None:
        shown = np.cumprod(random.random((count, 5)) < _KEEPS_HISTORY, 1).sum(1)
        hide_history(planes, globals_, shown)
        first, flips_whole = int(random.integers(8)), random.random() < 0.5
        maps = [_turned(one, first, flips_whole) for one in maps]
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


def _turned(maps: NDArray[Any], first: int, transposes: bool) -> NDArray[Any]:
    """Rows take the symmetries in turn. An oblong board can only be transposed for all at once."""
    maps = maps.swapaxes(1, 2) if transposes else maps
    result = np.empty(maps.shape, maps.dtype)
    for row in range(8):
        part, symmetry = maps[row::8], (first + row) % 8
        part = part.swapaxes(1, 2) if symmetry & 4 and maps.shape[1] == maps.shape[2] else part
        result[row::8] = part[:, :: -1 if symmetry & 1 else 1, :: -1 if symmetry & 2 else 1]
    return result


def is_held_out(rows: Rows, share: float) -> NDArray[np.bool_]:
    """By game, so that no position of a tested game has been trained on."""
    held_out: NDArray[np.bool_] = rows[layout.TARGETS][:, Target.GAME] % 1024 < 1024 * share
    return held_out
