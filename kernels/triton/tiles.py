"""Each Triton kernel's tuning parameters, and the arguments and grids that follow.

A program handles `down` rows by `across` columns. Each step of its loop takes `depth` input
channels, or in attention `keys` keys.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from katacy.kernels.plan import Board, Launch, Rows, Tiles, ceil_div
from katacy.kernels.triton.attention import attention
from katacy.kernels.triton.pooling import board_norm, pool
from katacy.kernels.triton.product import product
from katacy.kernels.triton.unpack import unpack

KERNELS = {
    "unpack": unpack,
    "product": product,
    "pool": pool,
    "board_norm": board_norm,
    "attention": attention,
}

_SIDES, _OPTIONS = (16, 32, 64, 128, 256), {"num_warps": (2, 4, 8), "num_stages": (1, 2, 3, 4, 5)}
_CHOICES: dict[str, Mapping[str, Sequence[int]]] = {
    "product": {"down": _SIDES, "across": _SIDES, "depth": _SIDES[:4], **_OPTIONS},
    "attention": {"down": _SIDES, "keys": _SIDES[:4], **_OPTIONS},
}


def choices(launch: Launch) -> Mapping[str, Sequence[int]]:
    return _CHOICES.get(launch.kernel, {"down": _SIDES, "across": _SIDES[:4], **_OPTIONS})


def default_tiles(launch: Launch, tensor_cores: bool) -> Tiles:
    """Tiles that spill no registers and fit 64 KB of shared memory. No GPU has timed them."""
    wide = tensor_cores and bool(launch.shape["half"])
    if launch.kernel == "attention":
        down, keys = (64, 64) if wide else (32, 16)
        return {"down": down, "keys": keys, "num_warps": 4, "num_stages": 2}
    if launch.kernel != "product":
        return {"down": 64, "across": 32, "num_warps": 8, "num_stages": 1}
    across = min(64, 1 << (launch.size("columns") - 1).bit_length())
    if launch.size("rows") == Rows.POSITIONS:
        down, across, depth, stages = 16, 16, 32, 2
    elif not wide:
        down, depth, stages = 64, 16, 2
    else:
        is_plain = all(launch.arrays[name] is None for name in ("before", "rotary"))
        down, depth, stages = 128 if is_plain else 64, 32, 4
    return {"down": down, "across": across, "depth": depth, "num_warps": 4, "num_stages": stages}


def fits_registers(tiles: Tiles) -> bool:
    """Whether each thread's share of the sums fits 128 registers, half of the 255 that it has."""
    sums = tiles["down"] * tiles.get("across", tiles.get("keys", 1))
    return sums <= 128 * 32 * tiles["num_warps"]


def constants(launch: Launch, tiles: Tiles) -> dict[str, Any]:
    """The compile-time arguments of a launch."""
    named = {name.upper(): value for name, value in {**launch.shape, **tiles}.items()}
    return {name: named[name] for name in KERNELS[launch.kernel].arg_names if name in named}


def options(tiles: Tiles) -> dict[str, int]:
    return {"enable_fp_fusion": True, **{name: tiles[name] for name in _OPTIONS}}


def grid(launch: Launch, tiles: Tiles, board: Board) -> tuple[int, ...]:
    """The number of programs along each axis, for a batch of this size."""
    if launch.kernel == "attention":
        queries = ceil_div(board.width * board.height, tiles["down"])
        return queries, launch.size("heads"), board.positions
    across = ceil_div(launch.size("columns"), tiles["across"])
    if launch.kernel == "unpack":
        return across, ceil_div(Rows.POINTS.count_in(board), tiles["down"])
    if launch.kernel == "product":
        return across, ceil_div(Rows(launch.size("rows")).count_in(board), tiles["down"])
    return across if launch.kernel == "pool" else 1, board.positions
