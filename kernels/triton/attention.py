"""Tiled attention with a running softmax."""

import triton
import triton.language as tl

from katacy.kernels.triton.elementwise import HALF_UNIT


@triton.constexpr_function
def _block_for(size: int) -> int:
    return max(16, 1 << (size - 1).bit_length())


@triton.jit
def attention(
    board: tl.tensor,
    source: tl.tensor,
    target: tl.tensor,
    HALF: tl.constexpr,
    HEADS: tl.constexpr,
    KEY_HEADS: tl.constexpr,
    KEY_SIZE: tl.constexpr,
    VALUE_SIZE: tl.constexpr,
    SOURCE_STRIDE: tl.constexpr,
    COLUMNS: tl.constexpr,
    DOWN: tl.constexpr,
    KEYS: tl.constexpr,
) -> None:
    """A program serves DOWN queries of one head of one position, with KEYS keys at a time.

    The softmax is computed online, as in FlashAttention. Weights are relative to the highest score
    so far, and when that rises, the sums so far are rescaled to match.
    """
    position, points = tl.program_id(2), tl.load(board + 1) * tl.load(board + 2)
    if position >= tl.load(board):
        return
    head = tl.program_id(1)
    key_head = head // (HEADS // KEY_HEADS)
    k, v = tl.arange(0, _block_for(KEY_SIZE)), tl.arange(0, _block_for(VALUE_SIZE))
    queries = source + position * points * SOURCE_STRIDE
    keys = queries + (HEADS + key_head) * KEY_SIZE
    values = queries + (HEADS + KEY_HEADS) * KEY_SIZE + key_head * VALUE_SIZE
    row = tl.program_id(0) * DOWN + tl.arange(0, DOWN)[:, None]
    at = queries + head * KEY_SIZE + row * SOURCE_STRIDE + k[None, :]
    query = tl.load(at, (row < points) & (k[None, :] < KEY_SIZE), 0.0)

    maximum, total = tl.full([DOWN], float("-inf"), tl.float32), tl.zeros([DOWN], tl.float32)
    weighted_sum = tl.zeros([DOWN, _block_for(VALUE_SIZE)], tl.float32)
    for first in range(0, points, KEYS):
        point = first + tl.arange(0, KEYS)
        on_board = point < points
        key_at = keys + point[None, :] * SOURCE_STRIDE + k[:, None]
        key = tl.load(key_at, on_board[None, :] & (k[:, None] < KEY_SIZE), 0.0)
        scores = tl.dot(query, key, input_precision="ieee") * (HALF_UNIT * HALF_UNIT if HALF else 1)
        scores = tl.where(on_board[None, :], scores, float("-inf"))
        new_maximum = tl.maximum(maximum, tl.max(scores, 1))
        weights, rescale = tl.exp2(scores - new_maximum[:, None]), tl.exp2(maximum - new_maximum)
        maximum, total = new_maximum, total * rescale + tl.sum(weights, 1)
        value_at = values + point[:, None] * SOURCE_STRIDE + v[None, :]
        value = tl.load(value_at, on_board[:, None] & (v[None, :] < VALUE_SIZE), 0.0)
        weighted_sum *= rescale[:, None]
        weighted_sum = tl.dot(weights.to(value.dtype), value, weighted_sum, input_precision="ieee")

    # A weighted mean of stored values is already divided by HALF_UNIT, so it needs no `narrow`.
    place = target + (position * points + row) * COLUMNS + head * VALUE_SIZE + v[None, :]
    mean = (weighted_sum / total[:, None]).to(target.dtype.element_ty)
    tl.store(place, mean, (row < points) & (v[None, :] < VALUE_SIZE))
