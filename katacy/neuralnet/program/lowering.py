"""Lower a network's description to a program: fold norms, merge products and plan buffers."""

import math
from dataclasses import replace

import numpy as np

from katacy.neuralnet.format import layers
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

# The layout of the outputs, as in backend.pxd.
_OWNERSHIP, _POINT_OUTPUTS = 2, 3
_WIN, _SCALAR_OUTPUTS = 2, 11

_NO_PROLOGUE = Prologue()


def lower(network: layers.Network) -> Program:
    """Translate a network into the operations that backends implement."""
    builder = _Builder()
    inputs = [builder.take(layers.PLANES, True), builder.take(layers.GLOBALS, False)]
    if network.trunk.metadata:
        inputs.append(builder.take(layers.METADATA, False))
    trunk = builder.trunk(network.trunk, inputs)
    outputs = builder.heads(network, trunk)
    return Program(tuple(builder.operations), tuple(inputs), outputs)


class _Builder:
    """Collects operations, and assigns their tensors to buffers.

    The buffer released last is the first to be reused, since it is likely still in cache.
    """

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.buffer_count = 0
        self.released: dict[bool, list[int]] = {False: [], True: []}  # Keyed by `per_point`.

    def take(self, channels: int, per_point: bool) -> Tensor:
        """A new tensor, in a released buffer of the same kind if there is one."""
        if not self.released[per_point]:
            self.released[per_point].append(self.buffer_count)
            self.buffer_count += 1
        return Tensor(self.released[per_point].pop(), per_point, channels, 0, channels)

    def release(self, *tensors: Tensor) -> None:
        for tensor in tensors:
            self.released[tensor.per_point].append(tensor.buffer)

    def product(
        self,
        x: Tensor,
        weights: Floats,
        before: Prologue = _NO_PROLOGUE,
        onto: Tensor | None = None,
    ) -> Tensor:
        """Convolve or multiply `x` into a new tensor, or add the result `onto` an old one."""
        target = onto or self.take(weights.shape[-1], x.per_point)
        self.operations.append(
            Convolution(x, target, _as_conv(weights), before, accumulate=onto is not None)
        )
        return target

    def pool(self, x: Tensor, norm: layers.BatchNorm, *, with_maximum: bool = True) -> Tensor:
        target = self.take(3 * x.channels, False)
        self.operations.append(Pooling(x, target, _prologue(norm), with_maximum))
        return target

    def merged(self, x: Tensor, before: Prologue, *all_weights: Floats) -> list[Tensor]:
        """Run several convolutions of the same input as one, and return each one's part."""
        size = max(map(len, all_weights))
        padded = [np.pad(w, [((size - len(w)) // 2,)] * 2 + [(0,)] * 2) for w in all_weights]
        whole = self.product(x, np.concatenate(padded, -1), before)
        widths = [weights.shape[-1] for weights in all_weights]
        return [whole.part(sum(widths[:i]), width) for i, width in enumerate(widths)]

    def trunk(self, trunk: layers.Trunk, inputs: list[Tensor]) -> Tensor:
        bias = self.product(inputs[1], trunk.globals_matrix)
        if trunk.metadata:
            hidden, before = inputs[2], _NO_PROLOGUE
            for dense in trunk.metadata.hidden:
                hidden, before = self.product(hidden, dense.weights, before), _dense_prologue(dense)
            self.product(hidden, trunk.metadata.output, before, onto=bias)
        x = self.take(bias.channels, True)
        self.operations.append(Convolution(inputs[0], x, trunk.planes_conv, bias=bias, sparse=True))
        for block in trunk.blocks:
            self.block(x, block)
        return x

    def block(self, x: Tensor, block: layers.Block) -> None:
        if isinstance(block, layers.AttentionBlock):
            self.attention(x, block)
        elif isinstance(block, layers.FeedForwardBlock):
            up = np.stack([block.up, block.gate]) * block.norm.scale[:, None]
            self.operations.append(FeedForward(x, block.norm.epsilon, up, block.down))
        elif block.pooling:
            before, branch = _prologue(block.first_norm), block.pooling
            y, to_pool = self.merged(x, before, block.first_conv, branch.conv)
            pooled = self.pool(to_pool, branch.norm)
            bias = self.product(pooled, branch.projection)
            self.product(y, block.last_conv, _prologue(block.last_norm, bias), onto=x)
            self.release(y, pooled, bias)
        else:
            y = self.product(x, block.first_conv, _prologue(block.first_norm))
            for inner in block.inner:
                self.block(y, inner)
            self.product(y, block.last_conv, _prologue(block.last_norm), onto=x)
            self.release(y)

    def attention(self, x: Tensor, block: layers.AttentionBlock) -> None:
        key_size = block.key.shape[1] // block.key_heads
        value_size = block.value.shape[1] // block.key_heads
        # Fold in the usual 1 / sqrt(key size), and log2(e) so that the softmax can use exp2.
        query = block.query * np.float32(math.log2(math.e) / math.sqrt(key_size))
        weights = np.concatenate([query, block.key, block.value], 1) * block.norm.scale[:, None]
        projected = self.product(x, weights, Prologue(rms_epsilon=block.norm.epsilon))
        mixed = self.take(block.heads * value_size, True)
        rotary = block.rotary
        if rotary is not None and not isinstance(rotary, np.ndarray):
            rotary = fixed_rotary(rotary, block.key_heads, key_size)
        self.operations.append(
            Attention(projected, mixed, block.heads, block.key_heads, key_size, value_size, rotary)
        )
        self.product(mixed, block.output, onto=x)
        self.release(mixed, projected)

    def heads(self, network: layers.Network, x: Tensor) -> tuple[Tensor, Tensor]:
        """Add the policy and value heads. Return the outputs per point and per position."""
        policy, value, norm = network.policy, network.value, network.trunk.norm
        convs = policy.conv, policy.pooling.conv, value.conv
        before = _prologue(norm)
        if isinstance(norm, layers.RmsNorm) and norm.whole_board:
            self.operations.append(BoardNorm(x, norm.epsilon))
        elif isinstance(norm, layers.RmsNorm):
            before = replace(before, rms_epsilon=norm.epsilon)
            # Only a matrix product can have an RMS norm in its prologue. Before a wider
            # convolution, multiply by the identity to apply it.
            if any(len(conv) > 1 for conv in convs):
                x = self.product(x, np.eye(x.channels, dtype="f"), before)
                before = _NO_PROLOGUE
        moves, to_pool, values = self.merged(x, before, *convs)

        pooled = self.pool(to_pool, policy.pooling.norm)
        before = _prologue(policy.norm, self.product(pooled, policy.pooling.projection))
        points = self.product(moves, _policies(policy.output, _POINT_OUTPUTS), before)
        ownership = _placed(value.ownership, _OWNERSHIP, _POINT_OUTPUTS)
        self.product(values, ownership, _prologue(value.norm), onto=points)

        before = _NO_PROLOGUE
        if dense := policy.pass_hidden:
            pooled, before = self.product(pooled, dense.weights), _dense_prologue(dense)
        scalars = self.product(pooled, _policies(policy.pass_output, _SCALAR_OUTPUTS), before)
        self.value_outputs(value, values, scalars)
        return points, scalars

    def value_outputs(self, head: layers.ValueHead, x: Tensor, scalars: Tensor) -> None:
        """Add the outcome and score outputs to `scalars`, which already holds the pass logits."""
        hidden = self.product(self.pool(x, head.norm, with_maximum=False), head.hidden.weights)
        weights, bias = (
            _placed(np.concatenate(parts, -1), _WIN, _SCALAR_OUTPUTS)
            for parts in (
                [head.outcome.weights, head.score.weights],
                [head.outcome.bias, head.score.bias],
            )
        )
        before = _dense_prologue(head.hidden)
        self.operations.append(
            Convolution(hidden, scalars, _as_conv(weights), before, bias, accumulate=True)
        )


def _as_conv(weights: Floats) -> Floats:
    """A matrix as a 1x1 convolution. A convolution's weights are returned as they are."""
    return weights if weights.ndim == 4 else weights[None, None]


def _prologue(norm: layers.BatchNorm | layers.RmsNorm, offset: Tensor | None = None) -> Prologue:
    return Prologue(None, offset, norm.scale, norm.shift, norm.activation)


def _dense_prologue(dense: layers.Dense) -> Prologue:
    """A dense layer's bias and activation, as the prologue of the next operation."""
    return Prologue(shift=dense.bias, activation=dense.activation)


def _placed(weights: Floats, first: int, outputs: int) -> Floats:
    """Widen `weights` to `outputs` channels, with its own starting at `first`."""
    placed = np.zeros((*weights.shape[:-1], outputs), np.float32)
    placed[..., first : first + weights.shape[-1]] = weights
    return placed


def _policies(weights: Floats, outputs: int) -> Floats:
    """Keep the plain and the optimistic policy. The first stands in for a missing second."""
    return _placed(weights[..., [0, min(1, weights.shape[-1] - 1)]], 0, outputs)


def fixed_rotary(base: float, key_heads: int, key_size: int) -> Floats:
    """The rates of a rotary position embedding that is not learned: see `Attention.rotary`.

    The first half of the channel pairs rotates with y and the rest with x, at rates that fall
    geometrically.
    """
    pairs = key_size // 2
    half = pairs // 2
    rates = np.zeros((key_heads, pairs, 2), np.float32)
    rates[:, :half, 1] = base ** (-2 * np.arange(half) / pairs)
    rates[:, half:, 0] = base ** (-2 * np.arange(pairs - half) / pairs)
    return rates
