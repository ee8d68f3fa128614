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

# The numbers of the extra buffers that fusion needs. The program's own count up from 0.
_HIDDEN, _ACTIVATED, _OTHER_ACTIVATED = -1, -2, -3


@dataclass(frozen=True)
class FusedPrologue:
    """The next step's prologue, applied to `source` and written to `target`."""

    source: Tensor
    prologue: Prologue
    target: Tensor


@dataclass(frozen=True)
class Product:
    """A convolution or matrix product, with the work on its result that is fused into it."""

    convolution: Convolution
    gated: bool = False
    """Each even column passes through SiLU and is multiplied by the next, halving their number."""
    rotary: Floats | None = None
    """Radians per step in x and y for the first pairs of columns, [pairs, 2]."""
    next_prologue: FusedPrologue | None = None
    keeps_raw: bool = True
    """Whether to write the plain result too, which is needless if only its copy is read."""


@dataclass(frozen=True)
class Pool:
    """A global pooling, and the matrix product that projects its result to a bias."""

    pooling: Pooling
    projection: Convolution
    next_prologue: FusedPrologue | None = None
    """The prologue of the step that adds this bias to every point."""


Step = Product | Pool | BoardNorm | Attention
"""The product before an `Attention` step has already applied the rotary embedding."""


def fuse(program: Program) -> list[Step]:
    """Group the operations into steps, and move each prologue into the step before if possible."""
    steps = _grouped(program.operations)
    for index in range(1, len(steps)):
        steps[index - 1 : index + 1] = _fuse_prologue(steps[index - 1], steps[index])
    for index, step in enumerate(steps):
        if isinstance(step, Product) and step.next_prologue:
            is_needed = _is_read(step.convolution.target, steps, index + 1, program.outputs)
            steps[index] = replace(step, keeps_raw=is_needed)
    return steps


def _grouped(operations: Sequence[Operation]) -> list[Step]:
    """Join a pooling with the product after it, and a rotary embedding with the one before."""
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
    """Two products. The first interleaves the up and gate weights, so each pair is adjacent."""
    hidden = _whole(_HIDDEN, len(op.down))
    up = np.moveaxis(op.up, 0, -1).reshape(1, 1, op.target.channels, -1)
    return [
        Product(Convolution(op.target, hidden, up, Prologue(op.epsilon)), gated=True),
        Product(Convolution(hidden, op.target, op.down[None, None], accumulate=True)),
    ]


def _fuse_prologue(first: Step, second: Step) -> tuple[Step, Step]:
    """Move `second`'s prologue into `first`, if it can be. Return the two steps."""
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
    # A step must not overwrite the copy that it is reading, so two buffers alternate.
    copy = _whole(_OTHER_ACTIVATED if reads.buffer == _ACTIVATED else _ACTIVATED, source.channels)
    plain = replace(second.convolution, source=copy, before=Prologue())
    next_prologue = FusedPrologue(source, before, copy)
    return replace(first, next_prologue=next_prologue), replace(second, convolution=plain)


def _is_read(tensor: Tensor, steps: list[Step], start: int, outputs: Sequence[Tensor]) -> bool:
    """Whether the steps from `start` on use a per-point tensor before one replaces it."""
    for step in islice(steps, start, None):
        match step:
            case Product(convolution=op):
                target = op.target
                reads = [op.source, op.target] if op.accumulate else [op.source]
            case Pool(pooling=pooling, next_prologue=next_prologue):
                reads, target = [pooling.source, (next_prologue or pooling).source], pooling.target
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
