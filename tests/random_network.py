"""Small networks with seeded random weights, in any format version."""

import gzip
from pathlib import Path

import numpy as np

from katacy.neuralnet.format import layers
from katacy.neuralnet.format.layers import Activation
from katacy.neuralnet.format.writer import encode_network
from katacy.neuralnet.info import NetworkInfo


class Maker:
    def __init__(self, seed, activation=Activation.RELU):
        self.random = np.random.default_rng(seed)
        self.activation = activation

    def normal(self, *shape):
        return self.random.standard_normal(shape, np.float32)

    def weights(self, *shape):
        return self.normal(*shape) / np.float32(np.sqrt(np.prod(shape[:-1])))

    def norm(self, width):
        scale = 1 + self.normal(width) / 5
        return layers.BatchNorm(scale, self.normal(width) / 5, self.activation)

    def rms_norm(self, width):
        scale = self.norm(width).scale
        return layers.RmsNorm(scale, 0 * scale, Activation.IDENTITY, 1e-6)

    def dense(self, inputs, outputs, activation=None):
        activation = self.activation if activation is None else activation
        return layers.Dense(self.weights(inputs, outputs), self.normal(outputs) / 5, activation)

    def pooling(self, size, inputs, outputs):
        conv = self.weights(size, size, inputs, 5)
        return layers.PoolingBranch(conv, self.norm(5), self.weights(15, outputs) / 3)

    def conv_block(self, size, width, middle, **extras):
        first, last = (
            self.weights(size, size, width, middle),
            self.weights(size, size, middle, width),
        )
        return layers.ConvBlock(self.norm(width), first, self.norm(middle), last / 2, **extras)

    def attention(self, width, rotary):
        matrices = [self.weights(width, n) for n in (4 * 6, 2 * 6, 2 * 5)]
        output = self.weights(4 * 5, width)
        return layers.AttentionBlock(4, 2, self.rms_norm(width), *matrices, output, rotary)

    def feed_forward(self, width):
        matrices = self.weights(width, 9), self.weights(width, 9), self.weights(9, width)
        return layers.FeedForwardBlock(self.rms_norm(width), *matrices)


def random_network(version=8, *, seed=0, width=11, human=False, head_size=1, name="random"):
    """A network with every kind of layer that its version knows."""
    make = Maker(seed, Activation.MISH if version >= 11 else Activation.RELU)
    blocks = [
        make.conv_block(3, width, 7),
        make.conv_block(3, width, 6, pooling=make.pooling(3, width, 6)),
    ]
    norm = make.norm(width)
    if version >= 11:
        blocks.append(make.conv_block(1, width, 7, inner=(make.conv_block(3, 7, 7),)))
    if version >= 17:
        blocks += [make.attention(width, rotary) for rotary in (None, 100.0, make.normal(2, 3, 2))]
        blocks.append(make.feed_forward(width))
        norm = layers.RmsNorm(norm.scale, norm.shift, Activation.SILU, 1e-6, bool(seed % 2))
    hidden = make.dense(layers.METADATA, 5), make.dense(5, 6)
    metadata = layers.MetadataEncoder(hidden, make.weights(6, width)) if human else None
    inputs = make.weights(5, 5, layers.PLANES, width), make.weights(layers.GLOBALS, width)
    policies = 4 if version == 16 else 2 if version >= 12 else 1
    policy = layers.PolicyHead(
        make.weights(head_size, head_size, width, 4),
        make.pooling(1, width, 4),
        make.norm(4),
        make.weights(1, 1, 4, policies),
        make.dense(15, 4) if version >= 15 else None,
        make.weights(4 if version >= 15 else 15, policies),
    )
    value = layers.ValueHead(
        make.weights(1, 1, width, 3),
        make.norm(3),
        make.dense(9, 7),
        make.dense(7, 3, Activation.IDENTITY),
        make.dense(7, 6 if version >= 9 else 4, Activation.IDENTITY),
        make.weights(1, 1, 3, 1),
    )
    trunk = layers.Trunk(*inputs, metadata, tuple(blocks), norm)
    return layers.Network(NetworkInfo(name, version, uses_metadata=human), trunk, policy, value)


def write_random_network(path, version=8, **options):
    """Write a `.bin.gz` file and return its path."""
    Path(path).write_bytes(gzip.compress(encode_network(random_network(version, **options))))
    return Path(path)
