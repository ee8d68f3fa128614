"""The first launch of a plan, which spares the host from converting and padding the inputs."""

import triton
import triton.language as tl

from katacy.kernels.triton.elementwise import narrow


@triton.jit
def unpack(
    board: tl.tensor,
    source: tl.tensor,
    target: tl.tensor,
    INPUTS: tl.constexpr,
    COLUMNS: tl.constexpr,
    DOWN: tl.constexpr,
    ACROSS: tl.constexpr,
) -> None:
    """Store each point's INPUTS floats as a row of `target`, filled up to COLUMNS with zeros.

    A program takes DOWN points by ACROSS columns.
    """
    rows = tl.load(board) * tl.load(board + 1) * tl.load(board + 2)
    row = tl.program_id(1) * DOWN + tl.arange(0, DOWN)[:, None]
    column = tl.program_id(0) * ACROSS + tl.arange(0, ACROSS)[None, :]
    x = tl.load(source + row * INPUTS + column, (row < rows) & (column < INPUTS), 0.0)
    tl.store(target + row * COLUMNS + column, narrow(x, target), (row < rows) & (column < COLUMNS))
