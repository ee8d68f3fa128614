"""Turn a network into the bytes of a KataGo network file."""

import gzip
from dataclasses import astuple
from pathlib import Path

import numpy as np

from katacy.core.files import write_whole
from katacy.neuralnet.format import layers
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.format.tokens import BINARY_MARK
from katacy.neuralnet.info import HEADER_FLAGS


def encode_network(network: layers.Network, *, text: bool = False) -> bytes:
    """Return the content of a `.bin` file, or of a `.txt` file, in the network's version."""
    writer = _Writer(network.info.version, text)
    writer.network(network)
    return b"\n".join([*writer.lines, b""])


def write_network(path: Path, network: layers.Network) -> None:
    """Save a network atomically. As in KataGo, `.txt` in the name means text, and `.gz` gzip.

    Raises KatacyError.
    """
    name = path.name.lower()
    content = encode_network(network, text=name.removesuffix(".gz").endswith(".txt"))
    write_whole(path, gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content)


class _Writer:
    """Collects a file's lines. Each method writes the part that reader.py's namesake reads."""

    def __init__(self, version: int, text: bool) -> None:
        self.version = version
        self.text = text
        self.lines: list[bytes] = []

    def network(self, network: layers.Network) -> None:
        info = network.info
        self.words(info.name, info.version, layers.PLANES, layers.GLOBALS)
        if self.version >= 13:
            self.words(*astuple(info.multipliers))
        if self.version >= 15:
            area_flags = [flag in info.area_flags for flag in HEADER_FLAGS]
            self.words(info.uses_metadata, *area_flags, *[0] * 5)
        self.trunk(network.trunk)
        self.policy(network.policy)
        self.value(network.value)

    def trunk(self, trunk: layers.Trunk) -> None:
        norm = trunk.norm
        self.named(len(trunk.blocks), len(norm.scale), *_inner_widths(trunk))
        if self.version >= 15:
            self.words(isinstance(norm, layers.RmsNorm), *[0] * 5)
        self.weights(trunk.planes_conv, trunk.globals_matrix)
        if trunk.metadata:
            self.named(layers.METADATA)
            for dense in trunk.metadata.hidden:
                self.dense(dense)
            self.weights(trunk.metadata.output)
        for block in trunk.blocks:
            self.block(block)
        if isinstance(norm, layers.RmsNorm):
            self.named(len(norm.scale), norm.epsilon, norm.whole_board, 0)
            self.tensors(norm.scale, norm.shift)
            self.activation(norm.activation)
        else:
            self.batch_norm(norm)

    def block(self, block: layers.Block) -> None:
        if isinstance(block, layers.AttentionBlock):
            self.attention(block)
        elif isinstance(block, layers.FeedForwardBlock):
            self.words("transformer_ffn_block")
            self.named(*block.up.shape, 1)
            self.block_rms_norm(block.norm)
            self.weights(block.up, block.gate, block.down)
        else:
            kind = "nested_bottleneck" if block.inner else "gpool" if block.pooling else "ordinary"
            self.words(f"{kind}_block")
            if block.inner:
                self.named(len(block.inner))
            else:
                self.named()
            self.batch_norm(block.first_norm)
            self.weights(block.first_conv)
            if block.pooling:
                self.pooling(block.pooling)
            for inner in block.inner:
                self.block(inner)
            self.batch_norm(block.last_norm)
            self.weights(block.last_conv)

    def attention(self, block: layers.AttentionBlock) -> None:
        rotary = block.rotary
        sizes = [matrix.shape[1] // block.key_heads for matrix in (block.key, block.value)]
        flags = rotary is not None, isinstance(rotary, np.ndarray)
        self.words("transformer_attention_block")
        self.named(block.heads, block.key_heads, *sizes, *flags)
        self.block_rms_norm(block.norm)
        self.weights(block.query, block.key, block.value, block.output)
        if isinstance(rotary, np.ndarray):
            self.weights(rotary)
        elif rotary is not None:
            self.named(rotary)

    def pooling(self, branch: layers.PoolingBranch) -> None:
        self.weights(branch.conv)
        self.batch_norm(branch.norm)
        self.weights(branch.projection)

    def policy(self, head: layers.PolicyHead) -> None:
        if self.version >= 17:
            self.named(head.output.shape[-1], 0, 0, 0)  # The zeros are reserved flags.
        else:
            self.named()
        self.weights(head.conv)
        self.pooling(head.pooling)
        self.batch_norm(head.norm)
        self.weights(head.output)
        if head.pass_hidden:
            self.dense(head.pass_hidden)
        self.weights(head.pass_output)

    def value(self, head: layers.ValueHead) -> None:
        if self.version >= 17:
            self.named(0, 0, 0)  # Reserved flags.
        else:
            self.named()
        self.weights(head.conv)
        self.batch_norm(head.norm)
        self.dense(head.hidden)
        for output in (head.outcome, head.score):
            self.weights(output.weights, output.bias)
        self.weights(head.ownership)

    def dense(self, dense: layers.Dense) -> None:
        self.weights(dense.weights, dense.bias)
        self.activation(dense.activation)

    def batch_norm(self, norm: layers.BatchNorm) -> None:
        # The statistics are already folded in, so write a mean of 0, a variance of 1 and an epsilon
        # too small to matter.
        self.named(len(norm.scale), 1e-20, 1, 1)
        self.tensors(np.zeros_like(norm.scale), np.ones_like(norm.scale), norm.scale, norm.shift)
        self.activation(norm.activation)

    def block_rms_norm(self, norm: layers.RmsNorm) -> None:
        self.named(len(norm.scale), norm.epsilon)
        self.tensors(norm.scale)

    def activation(self, activation: layers.Activation) -> None:
        if self.version >= 11:
            self.named(f"ACTIVATION_{activation.name}")
        else:
            self.named()

    def weights(self, *arrays: Floats) -> None:
        for array in arrays:
            dilations = [1, 1] if array.ndim == 4 else []
            self.named(*array.shape, *dilations)
            self.tensors(array)

    def tensors(self, *arrays: Floats) -> None:
        for array in arrays:
            if self.text:
                self.words(" ".join(f"{value:.9g}" for value in array.flat))
            else:
                self.lines.append(BINARY_MARK + array.astype("<f4").tobytes())

    def named(self, *fields: str | float) -> None:
        """Start a part: a unique name, which the format requires, and then its fields."""
        self.words(f"layer{len(self.lines)}", *fields)

    def words(self, *words: str | float) -> None:
        self.lines += [str(int(w) if isinstance(w, bool) else w).encode() for w in words]


def _inner_widths(trunk: layers.Trunk) -> tuple[int, int, int, int]:
    """The header's summary of the blocks: their middle, regular and (twice) pooled widths."""
    middle = regular = pooled = len(trunk.norm.scale)
    for outer in trunk.blocks:
        if not isinstance(outer, layers.ConvBlock):
            continue
        if not outer.pooling:
            middle = outer.first_conv.shape[-1]
        for block in (outer, *outer.inner):
            if isinstance(block, layers.ConvBlock) and block.pooling:
                regular, pooled = block.first_conv.shape[-1], block.pooling.conv.shape[-1]
    return middle, regular, pooled, pooled
