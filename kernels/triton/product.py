"""Convolution as an implicit matrix product, with all that comes before and after it fused in.

In a network's trunk the input is the copy that the launch before has activated, so the inner loop
only loads and multiplies.
"""

import triton
import triton.language as tl

from katacy.kernels.triton.elementwise import ALIGNMENT, HALF_UNIT, apply_norm, narrow, silu, widen


@triton.jit
def _inverse_rms(
    rows: tl.tensor, INPUTS: tl.constexpr, EPSILON: tl.constexpr, DEPTH: tl.constexpr
) -> tl.tensor:
    """1 / root mean square of each row, given pointers to the rows' starts."""
    squares = tl.zeros([rows.shape[0], DEPTH], tl.float32)
    for first in range(0, INPUTS, DEPTH):
        k = first + tl.arange(0, DEPTH)[None, :]
        x = widen(tl.load(rows[:, None] + k, k < INPUTS, 0.0))
        squares += x * x
    return tl.rsqrt(tl.sum(squares, 1) / INPUTS + EPSILON)[:, None]


@triton.jit
def _rotate(
    sums: tl.tensor,
    table: tl.tensor,
    pair: tl.tensor,
    x: tl.tensor,
    y: tl.tensor,
    PAIRS: tl.constexpr,
) -> tl.tensor:
    """Apply the rotary embedding to each pair of columns, by x and then by y.

    `table` is [coordinate, x or y, cosine or sine, PAIRS].
    """
    first, second = tl.split(tl.reshape(sums, [sums.shape[0], sums.shape[1] // 2, 2]))
    for axis in tl.static_range(2):
        at = table + (4 * (y if axis else x) + 2 * axis)[:, None] * PAIRS + pair
        cosine, sine = tl.load(at, pair < PAIRS, 0.0), tl.load(at + PAIRS, pair < PAIRS, 0.0)
        first, second = first * cosine - second * sine, first * sine + second * cosine
    return tl.reshape(tl.join(first, second), sums.shape)


@triton.jit
def _sum_products(
    starts: tl.tensor,
    place: tl.tuple,
    factor: tl.tensor,
    offset: tl.tensor,
    before: tl.tensor,
    weights: tl.tensor,
    column: tl.tensor,
    SIZE: tl.constexpr,
    INPUTS: tl.constexpr,
    SOURCE_STRIDE: tl.constexpr,
    ACTIVATION: tl.constexpr,
    COLUMNS: tl.constexpr,
    DEPTH: tl.constexpr,
    HALF_RUN: tl.constexpr,
) -> tl.tensor:
    """A tile's fp32 sums over all taps and channels, given pointers to its rows' starts.

    With HALF_RUN, a multiple of DEPTH, that many products at a time are first summed in fp16.
    GeForce cards' tensor cores do that at twice the rate of fp32 sums.
    """
    PADDED: tl.constexpr = (INPUTS + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT
    STEPS: tl.constexpr = (INPUTS + DEPTH - 1) // DEPTH
    position, y, x, width, height = place
    sums = tl.zeros([starts.shape[0], column.shape[0]], tl.float32)
    run = tl.zeros(sums.shape, tl.float16)
    for step in range(SIZE * SIZE * STEPS):
        tap, k = step // STEPS, step % STEPS * DEPTH + tl.arange(0, DEPTH)
        dy, dx = tap // SIZE - SIZE // 2, tap % SIZE - SIZE // 2
        inside = k[None, :] < INPUTS
        if SIZE > 1:
            on_board = (y + dy >= 0) & (y + dy < height) & (x + dx >= 0) & (x + dx < width)
            inside &= on_board[:, None]
        a = tl.load(starts[:, None] + (dy * width + dx) * SOURCE_STRIDE + k[None, :], inside, 0.0)
        if before is not None:
            a = widen(a) * factor
            if offset is not None:
                a += tl.load(offset + position[:, None] * PADDED + k[None, :], inside, 0.0)
            a = narrow(tl.where(inside, apply_norm(a, before, k, PADDED, ACTIVATION), 0.0), weights)
        at = weights + (tap * PADDED + k[:, None]) * COLUMNS + column[None, :]
        b = tl.load(at, (k[:, None] < PADDED) & (column[None, :] < COLUMNS), 0.0)
        if HALF_RUN:
            run = tl.dot(a, b, run, out_dtype=tl.float16)
            if (step + 1) % (HALF_RUN // DEPTH) == 0:
                sums, run = sums + run.to(tl.float32), tl.zeros_like(run)
        else:
            sums = tl.dot(a, b, sums, input_precision="ieee")
    if HALF_RUN:
        sums += run.to(tl.float32)  # The last run may be a short one.
    return sums


@triton.jit
def _has_overflowed(sums: tl.tensor) -> tl.tensor:
    """Whether any is infinite or NaN. Finite runs in fp16 are too small to overflow their total."""
    return ~(tl.abs(tl.sum(sums)) < float("inf"))


@triton.jit
def product(
    board: tl.tensor,
    source: tl.tensor,
    offset: tl.tensor,
    before: tl.tensor,
    weights: tl.tensor,
    bias: tl.tensor,
    rotary: tl.tensor,
    target: tl.tensor,
    after: tl.tensor,
    activated: tl.tensor,
    ROWS: tl.constexpr,
    HALF: tl.constexpr,
    SIZE: tl.constexpr,
    INPUTS: tl.constexpr,
    SOURCE_FIRST: tl.constexpr,
    SOURCE_STRIDE: tl.constexpr,
    EPSILON: tl.constexpr,
    ACTIVATION: tl.constexpr,
    COLUMNS: tl.constexpr,
    BIAS_STRIDE: tl.constexpr,
    GATED: tl.constexpr,
    ACCUMULATE: tl.constexpr,
    KEEPS_RAW: tl.constexpr,
    AFTER_ACTIVATION: tl.constexpr,
    DOWN: tl.constexpr,
    ACROSS: tl.constexpr,
    DEPTH: tl.constexpr,
    HALF_RUN: tl.constexpr,
) -> None:
    """A program makes DOWN rows by ACROSS columns, from DEPTH channels of one tap at a time.

    A row is a point, or a whole position if ROWS is 0. A tap is one of the SIZE x SIZE offsets.

    The input is RMS-normed if EPSILON is set, gets `offset` added, and passes through the norm
    `before`. The result is rotated by `rotary`, and then either gated, or given its `bias` and
    residual and stored: as it is in `target` if KEEPS_RAW, and through the norm `after` in
    `activated`. Any of these arrays may be None.
    """
    width = tl.load(board + 1) if ROWS else 1
    height = tl.load(board + 2) if ROWS else 1
    rows = tl.load(board) * width * height
    if tl.program_id(1) * DOWN >= rows:
        return
    own_row = tl.program_id(1) * DOWN + tl.arange(0, DOWN)
    row = tl.minimum(own_row, rows - 1)  # Rows past the end repeat the last, and are not stored.
    position, y, x = row // (width * height), row // width % height, row % width
    column = tl.program_id(0) * ACROSS + tl.arange(0, ACROSS)
    in_columns = column[None, :] < COLUMNS
    starts = source + SOURCE_FIRST + row * SOURCE_STRIDE
    factor = _inverse_rms(starts, INPUTS, EPSILON, DEPTH) if EPSILON > 0 else 1.0

    sums = tl.zeros([DOWN, ACROSS], tl.float32)
    # A run in fp16 can overflow though the result would not, and ReLU would then turn -inf into a
    # plausible 0. So a tile with such a run is summed a second time, in fp32.
    for attempt in tl.static_range(2 if HALF_RUN else 1):
        if attempt == 0 or _has_overflowed(sums):
            sums = _sum_products(
                starts,
                (position, y, x, width, height),
                factor,
                offset,
                before,
                weights,
                column,
                SIZE,
                INPUTS,
                SOURCE_STRIDE,
                ACTIVATION,
                COLUMNS,
                DEPTH,
                0 if attempt else HALF_RUN,
            )
    sums *= (HALF_UNIT if HALF else 1.0) * (factor if before is None else 1.0)

    in_rows = own_row[:, None] < rows
    pair = tl.program_id(0) * (ACROSS // 2) + tl.arange(0, ACROSS // 2)[None, :]
    if rotary is not None:
        sums = _rotate(sums, rotary, pair, x, y, COLUMNS // 2)
    if GATED:
        up, gate = tl.split(tl.reshape(sums, [DOWN, ACROSS // 2, 2]))
        hidden = target + own_row[:, None] * (COLUMNS // 2) + pair
        tl.store(hidden, narrow(silu(up) * gate, target), in_rows & (pair < COLUMNS // 2))
    else:
        cell, stored = own_row[:, None] * COLUMNS + column[None, :], in_rows & in_columns
        if bias is not None:
            sums += tl.load(bias + position[:, None] * BIAS_STRIDE + column[None, :], stored, 0.0)
        if ACCUMULATE:
            sums += widen(tl.load(target + cell, stored, 0.0))
        if KEEPS_RAW:
            tl.store(target + cell, narrow(sums, target), stored)
        if activated is not None:
            sums = apply_norm(sums, after, column, COLUMNS, AFTER_ACTIVATION)
            tl.store(activated + cell, narrow(sums, activated), stored)
