"""Kernels that reduce over a whole board. A program serves one position."""

import triton
import triton.language as tl

from katacy.kernels.triton.elementwise import ALIGNMENT, apply_norm, narrow, widen


@triton.jit
def pool(
    board: tl.tensor,
    source: tl.tensor,
    before: tl.tensor,
    pooled: tl.tensor,
    weights: tl.tensor,
    target: tl.tensor,
    regular: tl.tensor,
    after: tl.tensor,
    activated: tl.tensor,
    INPUTS: tl.constexpr,
    SOURCE_FIRST: tl.constexpr,
    SOURCE_STRIDE: tl.constexpr,
    ACTIVATION: tl.constexpr,
    WITH_MAXIMUM: tl.constexpr,
    POOLED_STRIDE: tl.constexpr,
    COLUMNS: tl.constexpr,
    REGULAR_FIRST: tl.constexpr,
    REGULAR_STRIDE: tl.constexpr,
    AFTER_ACTIVATION: tl.constexpr,
    DOWN: tl.constexpr,
    ACROSS: tl.constexpr,
) -> None:
    """Global pooling: pool `source` into `pooled`, and project that to a bias in `target`.

    If `activated` is given, it gets the block's other channels, `regular`, plus that bias, after
    the norm `after`. Each program makes ACROSS channels of the bias, and so pools all inputs.
    """
    PADDED: tl.constexpr = (INPUTS + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT
    position, points = tl.program_id(1), tl.load(board + 1) * tl.load(board + 2)
    if position >= tl.load(board):
        return
    column = tl.program_id(0) * ACROSS + tl.arange(0, ACROSS)
    first_row, end_row = position * points, (position + 1) * points
    size = (tl.sqrt(points.to(tl.float32)) - 14) / 10

    bias = tl.zeros([ACROSS], tl.float32)
    for first in range(0, INPUTS, ACROSS):
        k = first + tl.arange(0, ACROSS)
        sums, maxima = tl.zeros([DOWN, ACROSS], tl.float32), tl.full([DOWN, ACROSS], -1, tl.float32)
        for start in range(first_row, end_row, DOWN):
            row = start + tl.arange(0, DOWN)[:, None]
            inside = (row < end_row) & (k[None, :] < INPUTS)
            x = widen(
                tl.load(source + SOURCE_FIRST + row * SOURCE_STRIDE + k[None, :], inside, 0.0)
            )
            x = apply_norm(x, before, k, PADDED, ACTIVATION)
            sums += tl.where(inside, x, 0.0)
            maxima = tl.maximum(maxima, tl.where(inside, x, -1.0))
        mean = tl.sum(sums, 0) / points
        third = tl.max(maxima, 0) if WITH_MAXIMUM else mean * (size * size - 0.1)
        for s in tl.static_range(3):
            statistic = mean if s == 0 else (mean * size if s == 1 else third)
            if tl.program_id(0) == 0:
                tl.store(pooled + position * POOLED_STRIDE + s * INPUTS + k, statistic, k < INPUTS)
            at = weights + (s * INPUTS + k[:, None]) * COLUMNS + column[None, :]
            part = tl.load(at, (k[:, None] < INPUTS) & (column[None, :] < COLUMNS), 0.0)
            bias += tl.sum(statistic[:, None] * part, 0)
    tl.store(target + position * COLUMNS + column, bias, column < COLUMNS)

    if activated is not None:
        for start in range(first_row, end_row, DOWN):
            row = start + tl.arange(0, DOWN)[:, None]
            inside = (row < end_row) & (column[None, :] < COLUMNS)
            x = tl.load(
                regular + REGULAR_FIRST + row * REGULAR_STRIDE + column[None, :], inside, 0.0
            )
            x = apply_norm(widen(x) + bias[None, :], after, column, COLUMNS, AFTER_ACTIVATION)
            tl.store(activated + row * COLUMNS + column[None, :], narrow(x, activated), inside)


@triton.jit
def board_norm(
    board: tl.tensor,
    target: tl.tensor,
    INPUTS: tl.constexpr,
    COLUMNS: tl.constexpr,
    EPSILON: tl.constexpr,
    DOWN: tl.constexpr,
    ACROSS: tl.constexpr,
) -> None:
    """Divide a position, in place, by its root mean square over all points and channels."""
    position, points = tl.program_id(1), tl.load(board + 1) * tl.load(board + 2)
    if position >= tl.load(board):
        return
    values, count = target + position * points * COLUMNS, points * COLUMNS
    squares = tl.zeros([DOWN * ACROSS], tl.float32)
    for first in range(0, count, DOWN * ACROSS):
        at = first + tl.arange(0, DOWN * ACROSS)
        x = widen(tl.load(values + at, (at < count) & (at % COLUMNS < INPUTS), 0.0))
        squares += x * x
    factor = tl.rsqrt(tl.sum(squares) / (points * INPUTS) + EPSILON)
    for first in range(0, count, DOWN * ACROSS):
        at = first + tl.arange(0, DOWN * ACROSS)
        x = widen(tl.load(values + at, at < count))
        tl.store(values + at, narrow(x * factor, target), at < count)
