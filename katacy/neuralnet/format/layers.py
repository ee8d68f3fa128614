"""The description of a network: frozen dataclasses that hold float32 arrays.

A convolution's weights are [size, size, inputs, outputs], and a matrix is [inputs, outputs].
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from katacy.neuralnet.info import NetworkInfo

Floats = NDArray[np.float32]

PLANES = 22
GLOBALS = 19
METADATA = 192


class Activation(IntEnum):
    IDENTITY = 0
    RELU = 1
    MISH = 2
    SILU = 3


@dataclass(frozen=True)
class BatchNorm:
    """`activation(x * scale + shift)`, with the running mean and variance folded in."""

    scale: Floats
    shift: Floats
    activation: Activation


@dataclass(frozen=True)
class RmsNorm:
    """`activation(x / rms(x) * scale + shift)`, the mean being over one point or the board."""

    scale: Floats
    shift: Floats
    activation: Activation
    epsilon: float
    whole_board: bool = False


@dataclass(frozen=True)
class Dense:
    """`activation(x @ weights + bias)`."""

    weights: Floats
    bias: Floats
    activation: Activation = Activation.IDENTITY


@dataclass(frozen=True)
class PoolingBranch:
    """A convolution whose normed outputs are pooled over the board and projected to a bias."""

    conv: Floats
    norm: BatchNorm
    projection: Floats


@dataclass(frozen=True)
class ConvBlock:
    """`x + last_conv(last_norm(y))`, where `y` is `first_conv(first_norm(x))`.

    A global-pooling block adds the bias from `pooling` to `y`. A nested bottleneck block passes
    `y` through the blocks in `inner`. A plain block has neither.
    """

    first_norm: BatchNorm
    first_conv: Floats
    last_norm: BatchNorm
    last_conv: Floats
    pooling: PoolingBranch | None = None
    inner: tuple[Block, ...] = ()


@dataclass(frozen=True)
class AttentionBlock:
    """Residual self-attention between points. Neighbouring query heads share a key head."""

    heads: int
    key_heads: int
    norm: RmsNorm
    query: Floats
    key: Floats
    value: Floats
    output: Floats
    rotary: Floats | float | None
    """Learned radians per step in x and y, [key heads, channel pairs, 2], or a fixed base."""


@dataclass(frozen=True)
class FeedForwardBlock:
    """`x + (silu(y @ up) * (y @ gate)) @ down`, where `y` is `norm(x)`."""

    norm: RmsNorm
    up: Floats
    gate: Floats
    down: Floats


Block = ConvBlock | AttentionBlock | FeedForwardBlock


@dataclass(frozen=True)
class MetadataEncoder:
    """Turns a human-style network's profile inputs into a bias on the trunk's channels."""

    hidden: tuple[Dense, Dense]
    output: Floats


@dataclass(frozen=True)
class Trunk:
    """The body of the network: an input convolution, residual blocks and a final norm.

    The global inputs and the metadata each add a bias to the input convolution's result.
    """

    planes_conv: Floats
    globals_matrix: Floats
    metadata: MetadataEncoder | None
    blocks: tuple[Block, ...]
    norm: BatchNorm | RmsNorm


@dataclass(frozen=True)
class PolicyHead:
    """Gives a logit for each point, and from pooled features one for the pass.

    Its output channels are the policy and, in later versions, the optimistic policy and Q-values.
    """

    conv: Floats
    pooling: PoolingBranch
    norm: BatchNorm
    output: Floats
    pass_hidden: Dense | None
    pass_output: Floats


@dataclass(frozen=True)
class ValueHead:
    """Gives the ownership of each point and, from pooled features, the outcome and score."""

    conv: Floats
    norm: BatchNorm
    hidden: Dense
    outcome: Dense
    score: Dense
    ownership: Floats


@dataclass(frozen=True)
class Network:
    info: NetworkInfo
    trunk: Trunk
    policy: PolicyHead
    value: ValueHead
