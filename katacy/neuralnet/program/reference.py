"""Each operation in plain NumPy and double precision: the oracle for every backend."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from katacy.neuralnet.format.layers import Activation, Floats
from katacy.neuralnet.program.operations import (
    Attention,
    BoardNorm,
    Convolution,
    FeedForward,
    Operation,
    Pooling,
    Program,
    Prologue,
    Tensor,
)

Doubles = NDArray[np.float64]
Buffers = dict[int, Doubles]
"""Each is [positions, height, width, channels], with a height and width of 1 unless per point."""


def run_reference(program: Program, inputs: Sequence[ArrayLike]) -> list[Doubles]:
    """Run `program` on [positions, height, width, channels] and [positions, channels] arrays."""
    buffers: Buffers = {}
    for tensor, values in zip(program.inputs, inputs, strict=True):
        array = np.asarray(values, np.float64)
        buffers[tensor.buffer] = array if tensor.per_point else array[:, None, None]
    for operation in program.operations:
        buffers[operation.target.buffer] = _result(operation, buffers)
    return [
        _read(t, buffers) if t.per_point else _read(t, buffers)[:, 0, 0] for t in program.outputs
    ]


def _result(operation: Operation, buffers: Buffers) -> Doubles:
    match operation:
        case Convolution():
            return _convolution(operation, buffers)
        case Pooling():
            x = _prologue(operation.before, _read(operation.source, buffers), buffers)
            return _pooling(x, operation.with_maximum)
        case BoardNorm():
            return _rms_norm(_read(operation.target, buffers), operation.epsilon, (1, 2, 3))
        case Attention():
            return _attention(operation, _read(operation.source, buffers))
        case FeedForward():
            x = _read(operation.target, buffers)
            normed = _rms_norm(x, operation.epsilon, (3,))
            up, gate = (normed @ weights for weights in operation.up)
            return np.asarray(x + (_activate(up, Activation.SILU) * gate) @ operation.down)


def _read(tensor: Tensor, buffers: Buffers) -> Doubles:
    return buffers[tensor.buffer][..., tensor.first : tensor.first + tensor.channels]


def _activate(x: Doubles, activation: Activation) -> Doubles:
    match activation:
        case Activation.IDENTITY:
            return x
        case Activation.RELU:
            return np.maximum(x, 0)
        case Activation.MISH:
            return x * np.tanh(np.logaddexp(x, 0))
        case Activation.SILU:
            return x * np.exp(-np.logaddexp(-x, 0))


def _rms_norm(x: Doubles, epsilon: float, axes: tuple[int, ...]) -> Doubles:
    return np.asarray(x / np.sqrt(np.mean(x * x, axes, keepdims=True) + epsilon))


def _prologue(before: Prologue, x: Doubles, buffers: Buffers) -> Doubles:
    if before.rms_epsilon is not None:
        x = _rms_norm(x, before.rms_epsilon, (3,))
    if before.offset is not None:
        x = x + _read(before.offset, buffers)
    if before.scale is not None:
        x = x * before.scale
    if before.shift is not None:
        x = x + before.shift
    return _activate(x, before.activation)


def _convolution(op: Convolution, buffers: Buffers) -> Doubles:
    x = _prologue(op.before, _read(op.source, buffers), buffers)
    count, height, width, _ = x.shape
    size = len(op.weights)
    x = np.pad(x, [(0,), (size // 2,), (size // 2,), (0,)])
    y = np.zeros((count, height, width, op.target.channels))
    for row, column in np.ndindex(size, size):
        y += x[:, row : row + height, column : column + width] @ op.weights[row, column]
    if op.bias is not None:
        y += _read(op.bias, buffers) if isinstance(op.bias, Tensor) else op.bias
    return y + _read(op.target, buffers) if op.accumulate else y


def _pooling(x: Doubles, with_maximum: bool) -> Doubles:
    mean = x.mean((1, 2), keepdims=True)
    size = (np.sqrt(x.shape[1] * x.shape[2]) - 14) / 10
    maximum = x.max((1, 2), keepdims=True, initial=-1)
    third = maximum if with_maximum else mean * (size**2 - 0.1)
    return np.concatenate([mean, mean * size, third], -1)


def _attention(op: Attention, x: Doubles) -> Doubles:
    count, height, width, _ = x.shape
    ends = np.cumsum([op.heads * op.key_size, op.key_heads * op.key_size])
    query, key, value = np.split(x.reshape(count, height * width, -1), ends, -1)
    # [positions, points, key head, query head within its group, channels]
    query = query.reshape(count, height * width, op.key_heads, -1, op.key_size)
    key, value = (part.reshape(count, height * width, op.key_heads, 1, -1) for part in (key, value))
    if op.rotary is not None:
        query, key = _rotate(query, op.rotary, width), _rotate(key, op.rotary, width)
    query, key, value = (np.moveaxis(part, 1, 3) for part in (query, key, value))
    scores = query @ key.swapaxes(-1, -2)
    weights = np.exp2(scores - scores.max(-1, keepdims=True))
    mixed: Doubles = weights / weights.sum(-1, keepdims=True) @ value
    return np.moveaxis(mixed, 3, 1).reshape(count, height, width, -1)


def _rotate(heads: Doubles, rates: Floats, width: int) -> Doubles:
    """Apply the rotary embedding: rotate each pair of channels by its point's angle."""
    y, x = np.divmod(np.arange(heads.shape[1])[:, None, None, None], width)
    angle = x * rates[:, None, :, 0] + y * rates[:, None, :, 1]
    rotated = (heads[..., 0::2] + 1j * heads[..., 1::2]) * np.exp(1j * angle)
    return np.stack([rotated.real, rotated.imag], -1).reshape(heads.shape)
