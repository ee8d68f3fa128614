"""From a program to an ONNX graph for one board size. docs/onnx.md lists its inputs and outputs.

The graph keeps to what every provider runs by itself: the operators in `OPERATORS`, tensors of at
most four axes, and shapes that are known without running anything.

As in our own GPU kernels, an fp16 graph holds each value divided by `HALF_UNIT`, so that a deep
trunk cannot overflow. Products need no change for that. Constants that are added are divided
too, and an activation multiplies its input back before it computes the factor that scales it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from onnx import ModelProto, TensorProto, ValueInfoProto, helper

from katacy import __version__
from katacy.kernels.plan import HALF_UNIT
from katacy.neuralnet.backends.onnx.nodes import Name, Nodes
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

GRAPH_VERSION = 1
"""Of the inputs and outputs. It is stored in the model as `model_version`."""
INPUTS = ("planes", "globals", "metadata")
OUTPUTS = ("points", "scalars")
OPERATORS = frozenset(
    {
        *("Add", "Sub", "Mul", "Div", "Relu", "Sigmoid", "Softmax", "LayerNormalization"),
        *("Conv", "MatMul", "ReduceMean", "GlobalMaxPool"),
        *("Cast", "Concat", "Reshape", "Slice", "Transpose"),
    }
)
_OPSET, _IR_VERSION = 17, 8  # The first opset with LayerNormalization, and its file format.


def build_model(
    program: Program, width: int, height: int, *, batch: int | None = None, half: bool = False
) -> ModelProto:
    """The model for batches of this many positions, or of any number.

    Its inputs and outputs are in fp32 even if it computes in `half` precision.
    """
    translator = _Translator(width, height, half)
    inputs = list(zip(INPUTS, program.inputs, strict=False))
    outputs = list(zip(OUTPUTS, program.outputs, strict=False))
    for name, tensor in inputs:
        translator.read_input(name, tensor)
    for operation in program.operations:
        translator.translate(operation)
    for name, tensor in outputs:
        translator.write_output(name, tensor)

    def declare(name: Name, tensor: Tensor) -> ValueInfoProto:
        board = [height, width] if tensor.per_point else []
        shape = [batch or "batch", *board, tensor.channels]
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)

    graph = helper.make_graph(
        translator.nodes.nodes,
        "network",
        [declare(*one) for one in inputs],
        [declare(*one) for one in outputs],
        translator.nodes.constants,
    )
    return helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="katacy",
        producer_version=__version__,
        model_version=GRAPH_VERSION,
    )


@dataclass(frozen=True)
class _Value:
    """A tensor of the graph. One that is not per point counts as a board of one point."""

    name: Name
    channels: int
    per_point: bool
    channels_first: bool
    """[batch, channels, height, width] as convolutions need, or else [batch, points, channels]."""

    def named(self, name: Name) -> "_Value":
        return replace(self, name=name)


class _Translator:
    """Turns operations into nodes. A value changes its layout only when an operator needs it to."""

    def __init__(self, width: int, height: int, half: bool) -> None:
        self.nodes = Nodes(half)
        self._width, self._height, self._points = width, height, width * height
        self._half = half
        self._unit = HALF_UNIT if half else 1
        self._buffers: dict[int, _Value] = {}

    def read_input(self, name: Name, tensor: Tensor) -> None:
        if self._half:  # In this order, because Core ML refuses a Cast that reads an input.
            name = self.nodes.add("Mul", name, self.nodes.constant(np.array(1 / self._unit, "f")))
            name = self.nodes.add("Cast", name, to=TensorProto.FLOAT16)
        if tensor.per_point:
            name = self.nodes.transpose(name, 0, 3, 1, 2)
        else:
            name = self.nodes.reshape(name, 1, tensor.channels)
        value = _Value(name, tensor.channels, tensor.per_point, channels_first=tensor.per_point)
        self._buffers[tensor.buffer] = value

    def write_output(self, name: Name, tensor: Tensor) -> None:
        x = self._in_layout(self._read(tensor), channels_first=False).name
        if self._half:
            x = self.nodes.add("Cast", x, to=TensorProto.FLOAT)
            x = self.nodes.add("Mul", x, self.nodes.constant(np.array(self._unit, np.float32)))
        board = [self._height, self._width] if tensor.per_point else []
        self.nodes.reshape(x, *board, tensor.channels)
        self.nodes.name_last(name)

    def translate(self, operation: Operation) -> None:
        match operation:
            case Convolution():
                result = self._convolution(operation)
            case Pooling():
                result = self._pooling(operation)
            case BoardNorm():
                result = self._board_norm(operation)
            case Attention():
                result = self._attention(operation)
            case FeedForward():
                result = self._feed_forward(operation)
        self._buffers[operation.target.buffer] = result

    def _read(self, tensor: Tensor) -> _Value:
        whole = self._buffers[tensor.buffer]
        if tensor.channels == whole.channels:
            return whole
        axis = 1 if whole.channels_first else 2
        part = self.nodes.slice(whole.name, axis, tensor.first, tensor.channels)
        return replace(whole, name=part, channels=tensor.channels)

    def _in_layout(self, x: _Value, *, channels_first: bool) -> _Value:
        if x.channels_first == channels_first:
            return x
        nodes = self.nodes
        if not x.per_point:
            shape = (x.channels, 1, 1) if channels_first else (1, x.channels)
            name = nodes.reshape(x.name, *shape)
        elif channels_first:
            board = nodes.reshape(x.name, self._height, self._width, x.channels)
            name = nodes.transpose(board, 0, 3, 1, 2)
        else:
            name = nodes.reshape(nodes.transpose(x.name, 0, 2, 3, 1), self._points, x.channels)
        return replace(x, name=name, channels_first=channels_first)

    def _plus(self, x: _Value, other: Tensor | Floats) -> _Value:
        """Add a tensor, or a constant for each channel."""
        if isinstance(other, Tensor):
            term = self._in_layout(self._read(other), channels_first=x.channels_first)
            return x.named(self.nodes.add("Add", x.name, term.name))
        return x.named(self.nodes.add("Add", x.name, _along_channels(x, other) / self._unit))

    def _prologue(self, before: Prologue, x: _Value) -> _Value:
        if before.rms_epsilon is not None:
            x = self._in_layout(x, channels_first=False)
            x = x.named(self._rms_norm(x.name, x.channels, before.rms_epsilon))
        if before.offset is not None:
            x = self._plus(x, before.offset)
        if before.scale is not None:
            x = x.named(self.nodes.add("Mul", x.name, _along_channels(x, before.scale)))
        if before.shift is not None:
            x = self._plus(x, before.shift)
        return x.named(self._activate(x.name, before.activation))

    def _activate(self, x: Name, activation: Activation) -> Name:
        """Only the sigmoid sees the true value, and it is right even if that has overflowed."""
        add = self.nodes.add
        if activation == Activation.IDENTITY:
            return x
        if activation == Activation.RELU:
            return add("Relu", x)
        factor = sigmoid = add("Sigmoid", self.nodes.times(x, self._unit))
        if activation == Activation.MISH:
            # With s = sigmoid(x) and t = s (2 - s), tanh(softplus(x)) = t / (2 - t).
            # Some providers lack Softplus, and this form loses no precision to cancellation.
            t = add("Mul", sigmoid, add("Sub", 2, sigmoid))
            factor = add("Div", t, add("Sub", 2, t))
        return add("Mul", x, factor)

    def _rms_norm(self, x: Name, size: int, epsilon: float) -> Name:
        """Normalise the last of three axes.

        Squares would overflow fp16, but LayerNormalization is defined to sum them in fp32. With
        the negated values appended the mean is zero, which makes it an RMS norm.
        """
        nodes = self.nodes
        both = nodes.add("Concat", x, nodes.times(x, -1), axis=2)
        scale, shift = np.full(2 * size, 1 / self._unit), np.zeros(2 * size)
        normed = nodes.add(
            "LayerNormalization", both, scale, shift, axis=2, epsilon=epsilon / self._unit**2
        )
        return nodes.slice(normed, 2, 0, size)

    def _convolution(self, op: Convolution) -> _Value:
        x, size = self._prologue(op.before, self._read(op.source)), len(op.weights)
        if size > 1 or x.channels_first:
            x = self._in_layout(x, channels_first=True)
            weights = op.weights.transpose(3, 2, 0, 1)
            name = self.nodes.add(
                "Conv", x.name, weights, kernel_shape=[size] * 2, pads=[size // 2] * 4
            )
        else:
            name = self.nodes.add("MatMul", x.name, op.weights[0, 0])
        y = replace(x, name=name, channels=op.target.channels)
        if op.bias is not None:
            y = self._plus(y, op.bias)
        return self._plus(y, op.target) if op.accumulate else y

    def _pooling(self, op: Pooling) -> _Value:
        nodes = self.nodes
        x = self._in_layout(self._prologue(op.before, self._read(op.source)), channels_first=True)
        size = (math.sqrt(self._points) - 14) / 10
        # WebGPU sums in fp16, so one axis at a time. Its GlobalAveragePool was up to 3% off.
        mean = nodes.add("ReduceMean", nodes.add("ReduceMean", x.name, axes=[3]), axes=[2])
        if not op.with_maximum:
            third = nodes.times(mean, size**2 - 0.1)
        else:
            third = nodes.add("GlobalMaxPool", x.name)
            # The maximum is at least -1. Only without an activation can values be below that.
            if op.before.activation == Activation.IDENTITY:
                one = 1 / self._unit
                third = nodes.add("Sub", nodes.add("Relu", nodes.add("Add", third, one)), one)
        joined = nodes.add("Concat", mean, nodes.times(mean, size), third, axis=1)
        pooled = _Value(joined, 3 * x.channels, per_point=False, channels_first=True)
        return self._in_layout(pooled, channels_first=False)

    def _board_norm(self, op: BoardNorm) -> _Value:
        x = self._in_layout(self._read(op.target), channels_first=False)
        size = self._points * x.channels
        normed = self._rms_norm(self.nodes.reshape(x.name, 1, size), size, op.epsilon)
        return x.named(self.nodes.reshape(normed, self._points, x.channels))

    def _feed_forward(self, op: FeedForward) -> _Value:
        add = self.nodes.add
        x = self._in_layout(self._read(op.target), channels_first=False)
        normed = self._rms_norm(x.name, x.channels, op.epsilon)
        # One factor of the product has its true size, which the norm has bounded.
        up = add("MatMul", normed, op.up[0] * self._unit)
        hidden = add("Mul", add("Mul", up, add("Sigmoid", up)), add("MatMul", normed, op.up[1]))
        return x.named(add("Add", x.name, add("MatMul", hidden, op.down)))

    def _attention(self, op: Attention) -> _Value:
        nodes, points = self.nodes, self._points
        x = self._in_layout(self._read(op.source), channels_first=False)

        def heads(first: int, count: int, size: int) -> Name:
            """[batch, count, points, size]"""
            part = nodes.reshape(nodes.slice(x.name, 2, first, count * size), points, count, size)
            return nodes.transpose(part, 0, 2, 1, 3)

        keys_at = op.heads * op.key_size
        values_at = keys_at + op.key_heads * op.key_size
        # Queries and keys get their true size. The factor ln 2 undoes the program's base of 2.
        query = self._rotated(heads(0, op.heads, op.key_size), op, op.heads, math.log(2))
        key = self._rotated(heads(keys_at, op.key_heads, op.key_size), op, op.key_heads, 1)
        value = heads(values_at, op.key_heads, op.value_size)
        if shares_keys := op.heads > op.key_heads:  # Such heads become more rows of one head.
            rows = op.heads // op.key_heads * points
            query = nodes.reshape(query, op.key_heads, rows, op.key_size)
        scores = nodes.add("MatMul", query, nodes.transpose(key, 0, 1, 3, 2))
        mixed = nodes.add("MatMul", nodes.add("Softmax", scores, axis=3), value)
        if shares_keys:
            mixed = nodes.reshape(mixed, op.heads, points, op.value_size)
        channels = op.heads * op.value_size
        name = nodes.reshape(nodes.transpose(mixed, 0, 2, 1, 3), points, channels)
        return replace(x, name=name, channels=channels)

    def _rotated(self, x: Name, op: Attention, heads: int, factor: float) -> Name:
        """The true value of `x` times `factor`, with the rotary embedding if there is one."""
        add, factor = self.nodes.add, factor * self._unit
        if op.rotary is None:
            return self.nodes.times(x, factor)
        rates = op.rotary.repeat(heads // op.key_heads, 0).repeat(2, 1)[None, :, None]
        row, column = np.divmod(np.arange(self._points)[:, None], self._width)
        angles = column * rates[..., 0] + row * rates[..., 1]
        # This matrix turns each pair of channels (a, b) into (-b, a).
        quarter_turn = np.kron(np.eye(op.key_size // 2), [[0, 1], [-1, 0]])
        along = add("Mul", x, factor * np.cos(angles))
        across = add("Mul", add("MatMul", x, quarter_turn), factor * np.sin(angles))
        return add("Add", along, across)


def _along_channels(x: _Value, vector: Floats) -> Floats:
    """A value for each channel, shaped to broadcast over `x`."""
    return vector.reshape(1, -1, 1, 1) if x.channels_first else vector.reshape(1, 1, -1)
