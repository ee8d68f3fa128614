"""Each Triton kernel's tuning parameters, and the arguments and grids that follow.

A program handles `down` rows by `across` columns. Each step of its loop takes `depth` input
channels, or in attention `keys` keys. Products on tensor cores also have `half_run`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from katacy.kernels.plan import HALF_RUN, Board, Launch, Rows, Tiles, ceil_div, half_run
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
HALF_RUNS = (0, 64, 128)


def choices(launch: Launch, tensor_cores: bool) -> Mapping[str, Sequence[int]]:
    if launch.kernel == "product" and launch.shape["half"] and tensor_cores:
        return {HALF_RUN: HALF_RUNS, **_CHOICES["product"]}  # The tuner tries them in this order.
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
    tiles = {"down": down, "across": across, "depth": depth, "num_warps": 4, "num_stages": stages}
    return tiles | {HALF_RUN: 0} if wide else tiles


def fits(tiles: Tiles) -> bool:
    """Whether each thread's share of the sums fits 128 registers, half of the 255 that it has.

    A run in fp16 must also be a whole number of steps.
    """
    sums = tiles["down"] * tiles.get("across", tiles.get("keys", 1))
    if half_run(tiles):
        if half_run(tiles) % tiles["depth"]:
            return False
        sums += sums // 2  # The run's own sums lie two to a register.
    return sums <= 128 * 32 * tiles["num_warps"]


def constants(launch: Launch, tiles: Tiles) -> dict[str, Any]:
    """The compile-time arguments of a launch."""
    named = {name.upper(): value for name, value in {HALF_RUN: 0, **launch.shape, **tiles}.items()}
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
