"""Regroup a program's operations into the steps that a GPU takes, each in one pass over memory.

A prologue inside a product's inner loop would be worked out again for every tap and every block of
columns. So wherever it can, the step before applies it once, and writes an activated copy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from katacy.neuralnet.format.layers import Floats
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

# Buffers beside the program's own, whose numbers are not negative.
_HIDDEN, _ACTIVATED, _OTHER_ACTIVATED = -1, -2, -3


@dataclass(frozen=True)
class Handover:
    """The next step's prologue, applied to `source` and written to `target`."""

    source: Tensor
    prologue: Prologue
    target: Tensor


@dataclass(frozen=True)
class Product:
    convolution: Convolution
    gated: bool = False
    """Each even column passes through SiLU and is multiplied by the next, halving their number."""
    rotary: Floats | None = None
    """Radians per step in x and y for the first pairs of columns, [pairs, 2]."""
    handover: Handover | None = None
    keeps_raw: bool = True
    """Whether the convolution's own target is written too."""


@dataclass(frozen=True)
class Pool:
    pooling: Pooling
    projection: Convolution
    handover: Handover | None = None
    """Its offset is the projection."""


Step = Product | Pool | BoardNorm | Attention
"""An `Attention` step finds its queries and keys already turned."""


def fuse(program: Program) -> list[Step]:
    steps = _grouped(program.operations)
    for index in range(1, len(steps)):
        steps[index - 1 : index + 1] = _handed_over(steps[index - 1], steps[index])
    for index, step in enumerate(steps):
        if isinstance(step, Product) and step.handover:
            is_needed = _is_read(step.convolution.target, steps, index + 1, program.outputs)
            steps[index] = replace(step, keeps_raw=is_needed)
    return steps


def _grouped(operations: Sequence[Operation]) -> list[Step]:
    """Lowering puts a plain projection after each pooling, and one before each attention."""
    steps: list[Step] = []
    remaining = iter(operations)
    for op in remaining:
        match op:
            case Convolution():
                steps.append(Product(op))
            case Pooling():
                projection = next(remaining)
                assert isinstance(projection, Convolution) and projection.source == op.target
                steps.append(Pool(op, projection))
            case FeedForward():
                steps += _feed_forward(op)
            case Attention(rotary=np.ndarray() as rates):
                last = steps[-1]
                assert isinstance(last, Product) and last.convolution.target == op.source
                rates = np.concatenate([rates.repeat(op.heads // op.key_heads, 0), rates])
                steps[-1:] = [replace(last, rotary=rates.reshape(-1, 2)), op]
            case _:
                steps.append(op)
    return steps


def _feed_forward(op: FeedForward) -> list[Step]:
    hidden = _whole(_HIDDEN, len(op.down))
    up = np.moveaxis(op.up, 0, -1).reshape(1, 1, op.target.channels, -1)
    return [
        Product(Convolution(op.target, hidden, up, Prologue(op.epsilon)), gated=True),
        Product(Convolution(hidden, op.target, op.down[None, None], accumulate=True)),
    ]


def _handed_over(first: Step, second: Step) -> tuple[Step, Step]:
    if not (isinstance(first, Product | Pool) and isinstance(second, Product)):
        return first, second
    source, before = second.convolution.source, second.convolution.before
    if not source.per_point or before.rms_epsilon or not before.has_elementwise:
        return first, second
    if isinstance(first, Pool):
        is_possible, reads = before.offset == first.projection.target, first.pooling.source
    else:
        is_possible = source == first.convolution.target and not before.offset and not first.gated
        reads = first.convolution.source
    if not is_possible:
        return first, second
    copy = _whole(_OTHER_ACTIVATED if reads.buffer == _ACTIVATED else _ACTIVATED, source.channels)
    plain = replace(second.convolution, source=copy, before=Prologue())
    handover = Handover(source, before, copy)
    return replace(first, handover=handover), replace(second, convolution=plain)


def _is_read(tensor: Tensor, steps: list[Step], start: int, outputs: Sequence[Tensor]) -> bool:
    """Whether the steps from `start` on use a per-point tensor before one replaces it."""
    for step in islice(steps, start, None):
        match step:
            case Product(convolution=op):
                reads, target = [op.source, *[op.target] * op.accumulate], op.target
            case Pool(pooling=pooling, handover=handover):
                reads, target = [pooling.source, (handover or pooling).source], pooling.target
            case Attention(source=source, target=target):
                reads = [source]
            case BoardNorm(target=target):
                reads = [target]
        if any(one.buffer == tensor.buffer for one in reads):
            return True
        if target.buffer == tensor.buffer:
            return False
    return any(one.buffer == tensor.buffer for one in outputs)


def _whole(buffer: int, channels: int) -> Tensor:
    return Tensor(buffer, True, channels, 0, channels)
