"""A program in the form that the CPU kernels take: the structs of kernels/cpu/operation.h."""

import struct
from collections.abc import Collection
from dataclasses import astuple, dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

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

_KINDS = [Convolution, Pooling, BoardNorm, Attention, FeedForward]
_NO_TENSOR = Tensor(-1, False, 0, 0, 0)
_INT8_CHUNK, _MAX_LANES = 32, 16


class Precision(IntEnum):
    FP32, INT16, INT8 = range(3)


class EncodedProgram(NamedTuple):
    """The arguments of a `Runner`: each operation's struct and arrays, and the tensors' structs."""

    operations: list[tuple[bytes, list[Floats | None]]]
    inputs: list[bytes]
    outputs: list[bytes]


@dataclass(frozen=True)
class _Fields:
    """The C++ `Operation`, field for field and in the same order."""

    kind: int
    source: Tensor
    target: Tensor
    offset: Tensor = _NO_TENSOR
    position_bias: Tensor = _NO_TENSOR
    activation: int = Activation.IDENTITY
    elementwise: bool = False
    size: int = 0
    biased: bool = False
    accumulate: bool = False
    sparse: bool = False
    with_maximum: bool = False
    hidden: int = 0
    heads: int = 0
    key_heads: int = 0
    key_size: int = 0
    value_size: int = 0
    rotates: bool = False
    precision: int = Precision.FP32
    leaf_precision: int = Precision.FP32
    compact: bool = False
    coarse: bool = False
    epsilon: float = 0.0


class _Arrays(NamedTuple):
    weights: Floats | None = None
    down: Floats | None = None
    scale: Floats | None = None
    shift: Floats | None = None
    bias: Floats | None = None


def fits_int8(op: Operation) -> bool:
    """Whether the kernels can run `op` in int8, which needs multiples of 32 input channels."""
    match op:
        case Convolution():
            dense = op.target.per_point and len(op.weights) in (1, 3) and not op.sparse
            return dense and op.source.channels % _INT8_CHUNK == 0
        case FeedForward():
            return all(size % _INT8_CHUNK == 0 for size in op.down.shape)
        case Attention():
            return op.key_size % _INT8_CHUNK == 0 and op.value_size % _MAX_LANES == 0
    return False


def encode_program(
    program: Program,
    in_int16: Collection[int] = (),
    in_int8: Collection[int] = (),
    compact: Collection[int] = (),
) -> EncodedProgram:
    """Encode `program`. Each collection holds the indices of operations.

    Those `in_int8` use it for a search's leaves only. Those that are `compact` keep a Winograd
    convolution's int16 weights untransformed, which takes a quarter of the memory and more time.
    """
    operations = []
    # A convolutional network's outputs vary so much between symmetries that the error of coarser
    # int8 rounding is lost in it. A transformer's vary less.
    coarse = not any(isinstance(op, Attention) for op in program.operations)
    for index, operation in enumerate(program.operations):
        fields, arrays = _encode(operation)
        dense = [None if a is None else np.ascontiguousarray(a, np.float32) for a in arrays]
        precision = Precision.INT16 if index in in_int16 else Precision.FP32
        for_leaves = Precision.INT8 if index in in_int8 and fits_int8(operation) else precision
        fields = replace(
            fields,
            precision=precision,
            leaf_precision=for_leaves,
            compact=index in compact,
            coarse=coarse,
        )
        operations.append((_pack(astuple(fields)), dense))
    inputs = [_pack(astuple(tensor)) for tensor in program.inputs]
    outputs = [_pack(astuple(tensor)) for tensor in program.outputs]
    return EncodedProgram(operations, inputs, outputs)


def _encode(op: Operation) -> tuple[_Fields, _Arrays]:
    fields = _Fields(_KINDS.index(type(op)), getattr(op, "source", op.target), op.target)
    match op:
        case Convolution():
            fields, arrays = _with_prologue(fields, op.before)
            fields = replace(fields, size=len(op.weights), biased=op.bias is not None)
            fields = replace(fields, accumulate=op.accumulate, sparse=op.sparse)
            if isinstance(op.bias, Tensor):
                return replace(fields, position_bias=op.bias), arrays._replace(weights=op.weights)
            return fields, arrays._replace(weights=op.weights, bias=op.bias)
        case Pooling():
            return _with_prologue(replace(fields, with_maximum=op.with_maximum), op.before)
        case BoardNorm():
            return replace(fields, epsilon=op.epsilon), _Arrays()
        case Attention():
            fields = replace(fields, heads=op.heads, key_heads=op.key_heads)
            fields = replace(fields, key_size=op.key_size, value_size=op.value_size)
            return replace(fields, rotates=op.rotary is not None), _Arrays(op.rotary)
        case FeedForward():
            return replace(fields, hidden=len(op.down), epsilon=op.epsilon), _Arrays(op.up, op.down)


def _with_prologue(fields: _Fields, before: Prologue) -> tuple[_Fields, _Arrays]:
    fields = replace(
        fields,
        offset=before.offset or _NO_TENSOR,
        activation=before.activation,
        elementwise=before.has_elementwise,
        epsilon=before.rms_epsilon or 0.0,
    )
    return fields, _Arrays(scale=before.scale, shift=before.shift)


def _pack(value: object) -> bytes:
    """Nested tuples of numbers as the bytes of a struct of int32 and float fields."""
    if isinstance(value, tuple):
        return b"".join(map(_pack, value))
    return struct.pack("=f" if isinstance(value, float) else "=i", value)
