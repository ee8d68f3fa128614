"""The trunk's layers in PyTorch. Activations are [batch, height, width, channels].

Each function takes a part of a `layers.Network` whose arrays have been replaced by tensors.
"""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from katacy.neuralnet.format import layers
from katacy.neuralnet.format.layers import Activation
from katacy.neuralnet.program.lowering import fixed_rotary

Part = Any
"""A dataclass from `layers` that holds tensors, where its annotations say arrays."""


def activate(x: Tensor, activation: Activation) -> Tensor:
    """Apply the activation. It may overwrite `x`."""
    match activation:
        case Activation.RELU:
            return functional.relu(x, inplace=True)
        case Activation.MISH:
            return functional.mish(x)
        case Activation.SILU:
            return functional.silu(x)
    return x


def convolve(x: Tensor, weights: Tensor) -> Tensor:
    """Convolve with weights [size, size, inputs, outputs], keeping the board's size."""
    if len(weights) == 1:
        return x @ weights[0, 0]
    filters = weights.permute(3, 2, 0, 1).contiguous(memory_format=torch.channels_last)
    y = functional.conv2d(x.permute(0, 3, 1, 2), filters, padding=len(weights) // 2)
    return y.permute(0, 2, 3, 1)


def normalize(x: Tensor, norm: Part) -> Tensor:
    """Apply a `BatchNorm` or an `RmsNorm`, and then its activation."""
    if isinstance(norm, layers.RmsNorm):
        squares = x.float().square().mean((1, 2, 3) if norm.whole_board else -1, keepdim=True)
        x = x * torch.rsqrt(squares + norm.epsilon)
    return activate(torch.addcmul(norm.shift, x, norm.scale), norm.activation)


def dense(x: Tensor, layer: Part) -> Tensor:
    """Apply a fully connected layer, and then its activation."""
    return activate(x @ layer.weights + layer.bias, layer.activation)


def pool(x: Tensor, *, with_maximum: bool = True) -> Tensor:
    """KataGo's global pooling: three statistics of each channel, [batch, 3 * channels].

    They are the mean, the mean scaled by the board's side, and the maximum. The value head has
    the mean scaled by a square of the side in place of the maximum.
    """
    mean = x.mean((1, 2))
    size = (math.sqrt(x.shape[1] * x.shape[2]) - 14) / 10
    third = x.flatten(1, 2).max(1).values.clamp(min=-1) if with_maximum else mean * (size**2 - 0.1)
    return torch.cat([mean, mean * size, third], -1)


def with_pooled_bias(x: Tensor, conv: Tensor, branch: Part) -> tuple[Tensor, Tensor]:
    """The convolution plus the branch's bias, and the branch's statistics."""
    pooled = pool(normalize(convolve(x, branch.conv), branch.norm))
    return convolve(x, conv) + (pooled @ branch.projection)[:, None, None], pooled


def run_trunk(trunk: Part, planes: Tensor, globals_: Tensor, metadata: Tensor | None) -> Tensor:
    """The trunk's normed output. Only a human-style network needs `metadata`."""
    bias = globals_ @ trunk.globals_matrix
    if trunk.metadata:
        assert metadata is not None
        for layer in trunk.metadata.hidden:
            metadata = dense(metadata, layer)
        bias = bias + metadata @ trunk.metadata.output
    # The residual stream stays in fp32, even where autocast runs the blocks in bf16.
    x = (convolve(planes, trunk.planes_conv) + bias[:, None, None]).float()
    for block in trunk.blocks:
        x = x + _branch(x, block)
    return normalize(x, trunk.norm)


def _branch(x: Tensor, block: Part) -> Tensor:
    """What a block adds to the residual stream."""
    if isinstance(block, layers.AttentionBlock):
        return _attention(normalize(x, block.norm), block)
    if isinstance(block, layers.FeedForwardBlock):
        return _feed_forward(normalize(x, block.norm), block)
    y = normalize(x, block.first_norm)
    if block.pooling:
        y, _ = with_pooled_bias(y, block.first_conv, block.pooling)
    else:
        y = convolve(y, block.first_conv)
    for inner in block.inner:
        y = y.float() + _branch(y, inner)
    return convolve(normalize(y, block.last_norm), block.last_conv)


def _feed_forward(x: Tensor, block: Part) -> Tensor:
    output: Tensor = functional.silu(x @ block.up) * (x @ block.gate) @ block.down
    return output


def _attention(x: Tensor, block: Part) -> Tensor:
    count, height, width, _ = x.shape
    group = block.heads // block.key_heads

    def by_head(weights: Tensor, heads: int) -> Tensor:
        return (x @ weights).view(count, height * width, heads, -1).transpose(1, 2)

    query = by_head(block.query, block.heads)
    key, value = (
        by_head(weights, block.key_heads).repeat_interleave(group, 1)
        for weights in (block.key, block.value)
    )
    if (rates := block.rotary) is not None:
        if not isinstance(rates, Tensor):
            rates = torch.from_numpy(fixed_rotary(rates, block.key_heads, key.shape[-1]))
        rates = rates.to(x.device).repeat_interleave(group, 0)[:, None]
        point = torch.arange(height * width, device=x.device)[:, None]
        angles = point % width * rates[..., 0] + point // width * rates[..., 1]
        query, key = _rotate_pairs(query, angles), _rotate_pairs(key, angles)
    mixed = functional.scaled_dot_product_attention(query, key, value)
    output: Tensor = mixed.transpose(1, 2).reshape(count, height, width, -1) @ block.output
    return output


def _rotate_pairs(x: Tensor, angles: Tensor) -> Tensor:
    """The rotary position encoding: rotate each pair of neighbouring channels by its angle."""
    first, second = x[..., 0::2], x[..., 1::2]
    cosine, sine = angles.cos(), angles.sin()
    pairs = torch.stack([first * cosine - second * sine, first * sine + second * cosine], -1)
    return pairs.flatten(-2).to(x.dtype)
