"""From a name such as `b18c384nbt` to a network with random weights.

There are no batch statistics. Each norm starts at the scale that keeps its output's variance near
1, so a network is the same function in training as in play, for any batch and board size.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from katacy.core.errors import KatacyError
from katacy.neuralnet.format import layers
from katacy.neuralnet.format.layers import Activation, Block, Floats
from katacy.neuralnet.info import Multipliers, NetworkInfo

MAX_BLOCKS = 200
MIN_CHANNELS = 8
MAX_CHANNELS = 2048
MAX_WEIGHTS = 10**9
_NAME = re.compile(r"b(\d{1,9})c(\d{1,9})(nbt)?(tf)?")
_HEAD_SIZE = 32
_BRANCH_GAIN = 0.5
"""Scales a block's last weights. Its square is the variance that the block adds to the trunk."""
_RULE_PLANES = [7, 8, 18, 19, 20, 21]
"""The planes that some rules never draw: those of the cleanup phases, the areas, and one unused."""


@dataclass(frozen=True)
class Widths:
    """The sizes that an architecture's name leaves open."""

    pooled: int
    """The channels that a global-pooling block sets aside."""
    head: int
    """The channels of the policy head's and the value head's convolutions."""
    value: int
    """The width of the value head's hidden layer."""
    pooling_every: int = 3
    """Every so many blocks, one has global pooling."""


PRESETS = {
    "b6c96": Widths(32, 32, 64, 2),
    "b10c128": Widths(32, 32, 80),
    "b18c384nbt": Widths(64, 48, 128),
    "b40c256": Widths(64, 48, 112, 5),
    "b60c320": Widths(96, 96, 128, 5),
}


def new_network(name: str, seed: int) -> layers.Network:
    """A network of `b` blocks and `c` channels, with seeded weights. Raises KatacyError.

    `nbt` makes each block a nested bottleneck around two others, and `tf` makes them transformers.
    """
    found = _NAME.fullmatch(name := name.lower())
    if not found:
        raise KatacyError(f"architecture is like b6c96, b18c384nbt or b7c96tf, not {name!r:.40}")
    count, channels = int(found[1]), int(found[2])
    is_nested, is_transformer = bool(found[3]), bool(found[4])
    too_large = 18 * count * channels**2 > MAX_WEIGHTS or channels > MAX_CHANNELS
    if not 1 <= count <= MAX_BLOCKS or channels < MIN_CHANNELS or too_large:
        raise KatacyError(
            f"architecture {name} is out of range: use 1 to {MAX_BLOCKS} blocks of"
            f" {MIN_CHANNELS} to {MAX_CHANNELS} channels, within a billion weights"
        )
    inner = channels // 2 if is_nested else channels
    head = min(max(channels // 3, 8), 64)
    widths = PRESETS.get(name, Widths(inner // 4, head, 3 * head, 2 if count < 8 else 3))
    activation = Activation.MISH if is_nested or is_transformer else Activation.RELU
    factory = _LayerFactory(seed, activation, widths)
    blocks: list[Block] = []
    for index in range(count):
        pools = (index + 1) % widths.pooling_every == 0
        if is_nested:
            blocks.append(factory.bottleneck(channels, index, pools, is_transformer))
        elif is_transformer:
            blocks += factory.transformer(channels)
        else:
            blocks.append(factory.plain(channels, index, pools))
    trunk = layers.Trunk(
        *factory.inputs(channels), None, tuple(blocks), factory.norm(channels, count)
    )
    info = NetworkInfo(name, 17 if is_transformer else 15, Multipliers(shortterm_score_error=150.0))
    return layers.Network(info, trunk, factory.policy(channels), factory.value(channels))


class _LayerFactory:
    """Makes layers with initial weights, all drawn from one seeded generator."""

    def __init__(self, seed: int, activation: Activation, widths: Widths) -> None:
        self._random = np.random.default_rng(seed)
        self._activation = activation
        self._widths = widths

    def weights(self, *shape: int, gain: float = 1.0) -> Floats:
        """He's normal initialisation, times `gain`. The last axis is the outputs."""
        scale = gain * math.sqrt(2 / math.prod(shape[:-1]))
        return self._random.standard_normal(shape, np.float32) * np.float32(scale)

    def inputs(self, channels: int) -> tuple[Floats, Floats]:
        """The weights of the planes and of the global inputs.

        Those of an input that a run may never vary start at zero. Random ones would stay random,
        and throw the network off when that input is used in play.
        """
        planes = self.weights(3, 3, layers.PLANES, channels)
        planes[:, :, _RULE_PLANES] = 0
        return planes, np.zeros((layers.GLOBALS, channels), np.float32)

    def norm(self, channels: int, blocks_before: int = 0) -> layers.BatchNorm:
        """A norm that undoes the variance which that many blocks have added to its input."""
        scale = np.full(channels, (1 + blocks_before * _BRANCH_GAIN**2) ** -0.5, np.float32)
        return layers.BatchNorm(scale, np.zeros_like(scale), self._activation)

    def dense(self, inputs: int, outputs: int, *, is_last: bool = False) -> layers.Dense:
        weights = self.weights(inputs, outputs, gain=0.05 if is_last else 0.7)
        activation = Activation.IDENTITY if is_last else self._activation
        return layers.Dense(weights, np.zeros(outputs, np.float32), activation)

    def pooling(self, size: int, inputs: int, pooled: int, outputs: int) -> layers.PoolingBranch:
        projection = self.weights(3 * pooled, outputs, gain=0.3)
        return layers.PoolingBranch(
            self.weights(size, size, inputs, pooled), self.norm(pooled), projection
        )

    def plain(self, channels: int, index: int, pools: bool) -> layers.ConvBlock:
        middle = channels - self._widths.pooled if pools else channels
        return layers.ConvBlock(
            self.norm(channels, index),
            self.weights(3, 3, channels, middle),
            self.norm(middle),
            self.weights(3, 3, middle, channels, gain=_BRANCH_GAIN),
            self.pooling(3, channels, self._widths.pooled, middle) if pools else None,
        )

    def bottleneck(
        self, channels: int, index: int, pools: bool, is_transformer: bool
    ) -> layers.ConvBlock:
        width = channels // 2
        inner: list[Block] = []
        for depth in range(2):
            if is_transformer:
                inner += self.transformer(width)
            else:
                inner.append(self.plain(width, depth, pools and depth == 0))
        return layers.ConvBlock(
            self.norm(channels, index),
            self.weights(1, 1, channels, width),
            self.norm(width, 2),
            self.weights(1, 1, width, channels, gain=_BRANCH_GAIN),
            inner=tuple(inner),
        )

    def transformer(self, channels: int) -> list[Block]:
        heads = max(channels // _HEAD_SIZE, 1)
        hidden = 8 * math.ceil(channels / 3)
        width = heads * _HEAD_SIZE

        def norm() -> layers.RmsNorm:
            ones = np.ones(channels, np.float32)
            return layers.RmsNorm(ones, np.zeros_like(ones), Activation.IDENTITY, 1e-6)

        query, key, value = (self.weights(channels, width, gain=0.7) for _ in range(3))
        output = self.weights(width, channels, gain=_BRANCH_GAIN)
        rates = np.geomspace(1, 0.05, _HEAD_SIZE // 2)[:, None]
        angles = self._random.uniform(0, 2 * np.pi, (heads, _HEAD_SIZE // 2, 1))
        rotary = (rates * np.concatenate([np.cos(angles), np.sin(angles)], -1)).astype(np.float32)
        up, gate = (self.weights(channels, hidden, gain=0.7) for _ in range(2))
        down = self.weights(hidden, channels, gain=_BRANCH_GAIN)
        return [
            layers.AttentionBlock(heads, heads, norm(), query, key, value, output, rotary),
            layers.FeedForwardBlock(norm(), up, gate, down),
        ]

    def policy(self, channels: int) -> layers.PolicyHead:
        width = self._widths.head
        return layers.PolicyHead(
            self.weights(1, 1, channels, width),
            self.pooling(1, channels, width, width),
            self.norm(width),
            self.weights(1, 1, width, 2, gain=0.1),
            self.dense(3 * width, width),
            self.weights(width, 2, gain=0.05),
        )

    def value(self, channels: int) -> layers.ValueHead:
        width, hidden = self._widths.head, self._widths.value
        return layers.ValueHead(
            self.weights(1, 1, channels, width),
            self.norm(width),
            self.dense(3 * width, hidden),
            self.dense(hidden, 3, is_last=True),
            self.dense(hidden, 6, is_last=True),
            self.weights(1, 1, width, 1, gain=0.1),
        )
