"""From fused steps to a plan: the kernels' arguments, and weights laid out as they read them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from katacy.game.vertex import MAX_SIDE
from katacy.kernels.plan import ELEMENTS, Argument, Buffer, Launch, LaunchPlan, Rows, padded
from katacy.neuralnet.backends.gpu.fusion import FusedPrologue, Pool, Product, Step, fuse
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.program.operations import (
    Attention,
    BoardNorm,
    Convolution,
    Program,
    Prologue,
    Tensor,
)

Arrays = dict[str, Argument]
Shape = dict[str, float]


def make_plan(program: Program, *, half: bool, winograd: bool) -> LaunchPlan:
    """Turn a program into kernel launches.

    With `half`, per-point tensors and their weights are in fp16. All else is always fp32. With
    `winograd`, a 3x3 convolution becomes three launches where it can. The inputs are all in fp32:
    the first launch converts and pads those per point.
    """
    planner = _Planner(half, winograd)
    launches = [planner.unpack(tensor) for tensor in program.inputs if tensor.per_point]
    launches += [launch for step in fuse(program) for launch in planner.launches(step)]
    inputs = tuple(map(planner.input_buffer, program.inputs))
    return LaunchPlan(tuple(launches), inputs, tuple(map(planner.buffer, program.outputs)))


class _Planner:
    """Builds launches. The names of their arrays and sizes are those of the kernels' parameters."""

    def __init__(self, half: bool, winograd: bool) -> None:
        self.half, self.winograd = half, winograd

    def buffer(self, tensor: Tensor) -> Buffer:
        rows = Rows.POINTS if tensor.per_point else Rows.POSITIONS
        return Buffer(str(tensor.buffer), rows, tensor.stride, self.half and tensor.per_point)

    def input_buffer(self, tensor: Tensor) -> Buffer:
        """Where the host sends an input. A row for each position is too little to need a launch."""
        if not tensor.per_point:
            return self.buffer(tensor)
        return Buffer(f"packed {tensor.buffer}", Rows.POINTS, tensor.stride, False, packed=True)

    def unpack(self, tensor: Tensor) -> Launch:
        source, target = self.input_buffer(tensor), self.buffer(tensor)
        shape = {"half": int(self.half), "inputs": source.channels, "columns": target.stride}
        return Launch("unpack", {"source": source, "target": target}, shape)

    def launches(self, step: Step) -> Iterator[Launch]:
        match step:
            case Product() if self.winograd and _suits_winograd(step.convolution):
                yield from self.in_winograd(step)
            case Product():
                yield self.product(step)
            case Pool():
                yield self.pool(step)
            case Attention():
                yield self.attention(step)
            case BoardNorm(target=x, epsilon=epsilon):
                shape = {"half": int(self.half), "inputs": x.channels, "columns": padded(x.stride)}
                yield Launch("board_norm", {"target": self.buffer(x)}, shape | {"epsilon": epsilon})

    def product(self, step: Product) -> Launch:
        op, before = step.convolution, step.convolution.before
        source, (ends, end_shape) = self.buffer(op.source), self.epilogue(step)
        columns = int(end_shape["columns"])
        taps = op.weights.reshape(-1, *op.weights.shape[2:])
        arrays: Arrays = {
            "source": source,
            "offset": self.buffer(before.offset) if before.offset else None,
            "before": _norm(before, op.source.channels) if before.has_elementwise else None,
            "weights": _padded(taps, padded(op.source.channels), columns, source.dtype),
            "rotary": None if step.rotary is None else _rotary_table(step.rotary, columns // 2),
        }
        shape = {"rows": int(source.rows), "size": len(op.weights), "gated": int(step.gated)}
        inputs = self.reading(op.source, before) | {"epsilon": before.rms_epsilon or 0.0}
        return Launch("product", arrays | ends, shape | inputs | end_shape)

    def in_winograd(self, step: Product) -> Iterator[Launch]:
        """The input transform, one launch for all 36 matrix products, and the output transform."""
        op, half = step.convolution, int(self.half)
        inputs, outputs = (
            Buffer(name, Rows.ELEMENTS, tensor.channels, self.half)
            for name, tensor in (("transformed", op.source), ("products", op.target))
        )
        source = self.buffer(op.source)
        shape = {"half": half, "source_stride": source.stride, "columns": inputs.stride}
        yield Launch("winograd_input", {"source": source, "target": inputs}, shape)

        weights = _padded(
            _winograd_weights(op.weights), inputs.stride, outputs.stride, inputs.dtype
        )
        unused = ("offset", "before", "rotary", "bias", "after", "activated")
        arrays: Arrays = {"source": inputs, "weights": weights, "target": outputs}
        shape = {"rows": int(Rows.ELEMENTS), "half": half, "inputs": inputs.channels}
        shape |= {"source_stride": inputs.stride, "columns": outputs.stride}
        unset = "size source_first epsilon activation bias_stride gated accumulate keeps_raw"
        shape |= dict.fromkeys([*unset.split(), "after_activation"], 0)
        yield Launch("product", dict.fromkeys(unused) | arrays, shape)

        ends, end_shape = self.epilogue(step)
        yield Launch("winograd_output", {"source": outputs} | ends, {"half": half} | end_shape)

    def pool(self, step: Pool) -> Launch:
        op, projection, next_prologue = step.pooling, step.projection, step.next_prologue
        pooled, target = self.buffer(op.target), self.buffer(projection.target)
        regular = self.buffer(next_prologue.source) if next_prologue else None
        arrays: Arrays = {
            "source": self.buffer(op.source),
            "before": _norm(op.before, op.source.channels),
            "pooled": pooled,
            "weights": _padded(projection.weights[0], pooled.channels, target.stride),
            "target": target,
            "regular": regular,
        }
        shape = self.reading(op.source, op.before) | {
            "with_maximum": int(op.with_maximum),
            "pooled_stride": pooled.stride,
            "columns": target.stride,
            "regular_first": next_prologue.source.first if next_prologue else 0,
            "regular_stride": regular.stride if regular else 0,
        }
        ends, end_shape = self.next_prologue_arguments(next_prologue)
        return Launch("pool", arrays | ends, shape | end_shape)

    def attention(self, op: Attention) -> Launch:
        source, target = self.buffer(op.source), self.buffer(op.target)
        shape = {
            name: getattr(op, name) for name in ("heads", "key_heads", "key_size", "value_size")
        }
        shape |= {"half": int(self.half), "source_stride": source.stride, "columns": target.stride}
        return Launch("attention", {"source": source, "target": target}, shape)

    def reading(self, source: Tensor, before: Prologue) -> Shape:
        """The sizes by which a kernel reads its source."""
        return {
            "half": int(self.buffer(source).half),
            "inputs": source.channels,
            "source_first": source.first,
            "source_stride": padded(source.stride),
            "activation": int(before.activation),
        }

    def epilogue(self, step: Product) -> tuple[Arrays, Shape]:
        """The arguments for what follows a product: bias, residual, and the next prologue."""
        op = step.convolution
        target, bias = self.buffer(op.target), op.bias
        arrays, shape = self.next_prologue_arguments(step.next_prologue)
        if isinstance(bias, Tensor):
            arrays["bias"] = self.buffer(bias)
        else:
            arrays["bias"] = None if bias is None else _padded(bias[None, None], 1, target.stride)
        return arrays | {"target": target}, shape | {
            "columns": target.stride * (2 if step.gated else 1),
            "bias_stride": target.stride if isinstance(bias, Tensor) else 0,
            "accumulate": int(op.accumulate),
            "keeps_raw": int(step.keeps_raw),
        }

    def next_prologue_arguments(self, next_prologue: FusedPrologue | None) -> tuple[Arrays, Shape]:
        if next_prologue is None:
            return {"after": None, "activated": None}, {"after_activation": 0}
        norm = _norm(next_prologue.prologue, next_prologue.target.channels)
        arrays: Arrays = {"after": norm, "activated": self.buffer(next_prologue.target)}
        return arrays, {"after_activation": int(next_prologue.prologue.activation)}


def _suits_winograd(op: Convolution) -> bool:
    return len(op.weights) == 3 and op.source.first == 0 and not op.before.has_elementwise


def _padded(values: ArrayLike, rows: int, columns: int, dtype: Any = np.float32) -> NDArray[Any]:
    """A stack of matrices, filled up with zeros."""
    count, height, width = np.shape(values)
    result = np.zeros((count, rows, columns), dtype)
    with np.errstate(over="ignore"):  # The first-use check then finds the outputs wrong.
        result[:, :height, :width] = values
    return result


def _norm(prologue: Prologue, channels: int) -> Floats:
    """A row of scales and a row of shifts."""
    norm = np.zeros((2, padded(channels)), np.float32)
    norm[0, :channels] = 1 if prologue.scale is None else prologue.scale
    norm[1, :channels] = 0 if prologue.shift is None else prologue.shift
    return norm


def _rotary_table(rates: Floats, pairs: int) -> Floats:
    """The rotary embedding's table: [coordinate, x or y, cosine or sine, pair of channels].

    Pairs beyond `rates`, which are the attention's values, get an angle of 0.
    """
    angles = np.arange(MAX_SIDE)[:, None, None] * _padded(rates.T[None], 2, pairs, np.float64)
    return np.stack([np.cos(angles), np.sin(angles)], 2).astype(np.float32)


def _winograd_weights(weights: Floats) -> Floats:
    """Transform 3x3 filters to the 36 elements of F(4x4, 3x3): G g G^T, with G as `one_way`.

    kernels/cpu/ops/winograd/transforms.h explains the method and its interpolation points.
    """
    points = np.array([2 / 3, -2 / 3, 1.5, -1.5])
    divisors = 2 * points**2 * (points**2 - points[::-1] ** 2)
    one_way = np.vstack([[1, 0, 0], points[:, None] ** [0, 1, 2] / divisors[:, None], [0, 0, 1]])
    both_ways = np.kron(one_way, one_way).astype(np.float32)
    elements: Floats = both_ways @ weights.reshape(9, -1)
    return elements.reshape(ELEMENTS, *weights.shape[2:])
