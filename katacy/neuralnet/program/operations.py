"""A network as a flat list of a few fused operations, which is all that a backend implements.

`reference.py` defines what each one computes. A batch holds one board size, so there are no masks.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from katacy.neuralnet.format.layers import Activation, Floats


@dataclass(frozen=True)
class Tensor:
    """A range of channels in a buffer of [positions, height, width, stride] values.

    A tensor that is not `per_point` has one row of `stride` values for each position.
    Operations write whole tensors, and may read parts.
    """

    buffer: int
    per_point: bool
    stride: int
    first: int
    channels: int

    def part(self, first: int, channels: int) -> Tensor:
        return replace(self, first=self.first + first, channels=channels)


@dataclass(frozen=True)
class Prologue:
    """The steps that an operation applies to its input first, in the order of the fields."""

    rms_epsilon: float | None = None
    """Divide each row by its root mean square. Only before matrix products."""
    offset: Tensor | None = None
    """Add this tensor's row for the position to each of its points."""
    scale: Floats | None = None
    shift: Floats | None = None
    activation: Activation = Activation.IDENTITY

    @property
    def has_elementwise(self) -> bool:
        """Whether it does more than an RMS norm."""
        parts = self.offset, self.scale, self.shift
        return self.activation != Activation.IDENTITY or any(part is not None for part in parts)


@dataclass(frozen=True)
class Convolution:
    """A zero-padded convolution by [size, size, inputs, outputs]; at size 1, a matrix product."""

    source: Tensor
    target: Tensor
    weights: Floats
    before: Prologue = Prologue()
    bias: Floats | Tensor | None = None
    """Constant, or one row per position."""
    accumulate: bool = False
    """Add to the target, which is how a residual connection is made."""
    sparse: bool = False
    """A hint that most inputs are zero."""


@dataclass(frozen=True)
class Pooling:
    """Three statistics of each channel over the board, as one row per position.

    With s = (sqrt(points) - 14) / 10, they are the mean, mean * s, and either the maximum or mean *
    (s ** 2 - 0.1).
    """

    source: Tensor
    target: Tensor
    before: Prologue
    with_maximum: bool


@dataclass(frozen=True)
class BoardNorm:
    """Divide each position by its root mean square over all points and channels, in place."""

    target: Tensor
    epsilon: float


@dataclass(frozen=True)
class Attention:
    """Attention between all points. The source holds all queries, then keys, then values.

    The softmax is of `2 ** (query . key)`: lowering folds its constant factors into the queries.
    """

    source: Tensor
    target: Tensor
    heads: int
    key_heads: int
    key_size: int
    value_size: int
    rotary: Floats | None
    """The rotary embedding's radians per step in x and y, [key heads, channel pairs, 2]."""


@dataclass(frozen=True)
class FeedForward:
    """Add a gated feed-forward layer of the RMS-normed target to it."""

    target: Tensor
    epsilon: float
    up: Floats
    """[2, channels, hidden]: the half that passes through SiLU, and the half that multiplies it."""
    down: Floats


Operation = Convolution | Pooling | BoardNorm | Attention | FeedForward


@dataclass(frozen=True)
class Program:
    """A whole network, as operations to run in order."""

    operations: tuple[Operation, ...]
    inputs: tuple[Tensor, ...]
    """The planes, the globals and, for a human-style network, the metadata."""
    outputs: tuple[Tensor, ...]
    """The point outputs and the scalar outputs, as `backend.pxd` lists them."""
