"""Each OpenCL kernel's tuning parameters, and the work sizes and local memory that follow.

A work-group has `down` by `across` items, which work on vectors of `vector` floats. The comment at
the top of each .cl file explains its other parameters, in upper case.
"""

from collections.abc import Iterator, Mapping, Sequence

from katacy.kernels.plan import ELEMENTS, Board, Launch, Rows, Tiles, ceil_div

_ITEMS = (1, 2, 4, 8, 16, 32, 64)
_POINTWISE = {"vector": (1, 2, 4, 8, 16), "across": _ITEMS, "down": _ITEMS}
_CHOICES: dict[str, Mapping[str, Sequence[int]]] = {
    "product": {
        "vectors": (1, 2, 3, 4, 6),
        "height": (1, 2, 4, 5, 6, 8, 10),
        "depth": (16, 32, 64, 96, 128),
        "vector": (4, 8, 16),
        "across": _ITEMS,
        "down": _ITEMS,
        "stages_weights": (0, 1),
    },
    "attention": {"vector": (1, 2, 4, 8, 16), "across": (*_ITEMS, 128), "keys": (8, 16, 32, 64)},
}
_MOST_SUMS = 512
"""Floats that one work-item may accumulate: all the registers of a CPU with AVX-512."""


def choices(launch: Launch) -> Mapping[str, Sequence[int]]:
    return _CHOICES.get(launch.kernel, _POINTWISE)


def defaults(launch: Launch, cpu_vector: int) -> Iterator[Tiles]:
    """Tiles to start from, and then ones with ever smaller work-groups.

    `cpu_vector` is the floats in a CPU device's register, and 0 for a GPU.
    """
    tiles = _for_cpu(launch, cpu_vector) if cpu_vector else _for_gpu(launch)
    while True:
        yield dict(tiles)
        largest = max(("across", "down"), key=lambda name: tiles.get(name, 1))
        if tiles[largest] > 1:
            tiles[largest] //= 2
        elif tiles.get("keys", 0) > 8:
            tiles["keys"] //= 2
        else:
            return


def _for_gpu(launch: Launch) -> dict[str, int]:
    """Common shapes for GPUs that run 32 or 64 items in lockstep. No GPU has timed them."""
    if launch.kernel == "product":
        tiles = {"vectors": 1, "height": 8, "depth": 16, "vector": 4, "across": 16, "down": 8}
        if launch.size("rows") == Rows.POSITIONS or launch.size("columns") < 32:
            tiles |= {"height": 1, "across": 4, "down": 16}
        return tiles | {"stages_weights": 1}
    if launch.kernel == "attention":
        return {"vector": 1, "across": 64, "keys": 32}
    if launch.kernel.startswith("winograd"):
        return {"vector": 1, "across": 32, "down": 4}
    return {"vector": 4, "across": 8, "down": 32}


def _for_cpu(launch: Launch, vector: int) -> dict[str, int]:
    """One item to a group, with the sums filling most registers. Timed with PoCL on Zen 3."""
    if launch.kernel == "product":
        tiles = {"vectors": 2, "height": 5, "depth": 96, "vector": vector, "across": 1, "down": 1}
        return tiles | {"stages_weights": 0}
    if launch.kernel == "attention":
        return {"vector": vector, "across": 1, "keys": 32}
    return {"vector": vector, "across": 1, "down": 1}


def group_shape(tiles: Tiles) -> tuple[int, int, int]:
    """The work-items along each axis of a work-group."""
    return tiles["across"], tiles.get("down", 1), 1


def group_counts(launch: Launch, tiles: Tiles, board: Board) -> tuple[int, int, int]:
    """The work-groups along each axis, for a batch of this size."""
    span = tiles["across"] * tiles["vector"] * tiles.get("vectors", 1)
    across = ceil_div(launch.size("columns"), span)
    match launch.kernel:
        case "product":
            kind = Rows(launch.size("rows"))
            layers = ELEMENTS if kind == Rows.ELEMENTS else 1
            rows = kind.count_in(board) // layers
            return across, ceil_div(rows, tiles["down"] * tiles["height"]), layers
        case "attention":
            return ceil_div(board.width * board.height, span), launch.size("heads"), board.positions
        case "unpack":
            return across, ceil_div(Rows.POINTS.count_in(board), tiles["down"]), 1
        case "pool":
            return across, board.positions, 1
        case "board_norm":
            return 1, board.positions, 1
    return across, ceil_div(board.tiles, tiles["down"]), 1


def local_bytes(launch: Launch, tiles: Tiles) -> int:
    """An estimate of the local memory that one work-group declares."""
    span, down = tiles["across"] * tiles["vector"], tiles.get("down", 1)
    match launch.kernel:
        case "product":
            left = down * tiles["height"] * (tiles["depth"] + tiles["vector"] + 4)
            return 4 * (left + tiles["stages_weights"] * tiles["depth"] * span * tiles["vectors"])
        case "attention":
            return 4 * tiles["keys"] * (launch.size("key_size") + launch.size("value_size"))
        case "pool" | "board_norm":
            return 4 * span * (2 * down + 3)
    return 0


def fits_registers(tiles: Tiles) -> bool:
    return tiles["vector"] * tiles.get("vectors", 1) * tiles.get("height", 1) <= _MOST_SUMS
