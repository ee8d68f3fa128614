"""Read KataGo's network files, format versions 8 to 17."""

import gzip
import io
import os
import re
import zlib

import numpy as np

from katacy.core.errors import KatacyError
from katacy.game.area_flags import AreaFlags
from katacy.neuralnet.format import layers
from katacy.neuralnet.format.layers import Activation, Floats
from katacy.neuralnet.format.tokens import FormatError, Tokens, corrupt, tokens_of
from katacy.neuralnet.info import HEADER_FLAGS, Multipliers, NetworkInfo

OLDEST_VERSION = 8
NEWEST_VERSION = 17
MAX_CHANNELS = 16384
MAX_CONV_SIZE = 9
MAX_BLOCKS = 1000
MAX_NESTING = 8

_UPGRADE = "upgrade katacy or choose another network"


def read_network(path: str | os.PathLike[str], content: bytes | None = None) -> layers.Network:
    """Read and check a network, or raise a KatacyError that names the file and the cause.

    Given the file's `content`, it opens nothing.
    """
    try:
        if "\0" in os.fspath(path):
            raise FileNotFoundError
        raw = io.FileIO(os.path.expanduser(path)) if content is None else io.BytesIO(content)
        with io.BufferedReader(raw) as file:
            return _Reader(tokens_of(file)).network()
    except FormatError as error:
        cause = str(error)
    except EOFError:
        cause = "it is cut off; download it again"
    except (gzip.BadGzipFile, zlib.error):
        cause = str(corrupt("its packed data is damaged"))
    except FileNotFoundError:
        cause = "there is no such file; check the path"
    except OSError as error:
        cause = f"{error.strerror}; give the path of a readable .bin.gz file"
    except MemoryError:
        cause = "there is not enough memory for it; choose a smaller network"
    raise KatacyError(f"cannot load the network {os.fspath(path)}: {cause}")


class _Reader:
    """Each method reads one part, and is told the channel counts that the part must have."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.version = 0

    def network(self) -> layers.Network:
        info = self.header()
        trunk = self.trunk(info.uses_metadata)
        channels = len(trunk.norm.scale)
        network = layers.Network(info, trunk, self.policy(channels), self.value(channels))
        self.tokens.end()
        return network

    def header(self) -> NetworkInfo:
        try:
            name, version = self.tokens.word(), self.tokens.word()
        except (FormatError, EOFError):
            name = version = ""
        if not (re.fullmatch(r"[!-~]+", name) and re.fullmatch(r"\d{1,4}", version)):
            raise FormatError("it is not a KataGo network; give the path of a .bin.gz network")
        self.version = int(version)
        if not OLDEST_VERSION <= self.version <= NEWEST_VERSION:
            age = f"new; {_UPGRADE}" if self.version > NEWEST_VERSION else "old; use a newer one"
            known = f"katacy reads {OLDEST_VERSION} to {NEWEST_VERSION}"
            raise FormatError(f"its format version {version} ({known}) is too {age}")
        self.size("the number of input planes", layers.PLANES)
        self.size("the number of global inputs", layers.GLOBALS)
        count = 7 if self.version >= 13 else 0
        multipliers = Multipliers(*[self.tokens.positive("a multiplier") for _ in range(count)])
        if self.version < 15:
            return NetworkInfo(name, self.version, multipliers)
        uses_metadata = self.flag()
        area_flags = AreaFlags(sum(flag for flag in HEADER_FLAGS if self.flag()))
        self.reserved(5)
        return NetworkInfo(name, self.version, multipliers, uses_metadata, area_flags)

    def trunk(self, uses_metadata: bool) -> layers.Trunk:
        self.tokens.word()  # Every part starts with a name, which is needed only for messages.
        count, channels = self.block_count(), self.size("the trunk's width")
        for _ in range(4):  # Widths that the blocks state again.
            self.tokens.word()
        ends_in_rms_norm = self.version >= 15 and self.flag()
        if self.version >= 15:
            self.reserved(5)
        return layers.Trunk(
            self.conv(layers.PLANES, channels),
            self.matrix(layers.GLOBALS, channels),
            self.metadata(channels) if uses_metadata else None,
            tuple(self.block(channels, 0) for _ in range(count)),
            self.final_rms_norm(channels) if ends_in_rms_norm else self.batch_norm(channels),
        )

    def metadata(self, channels: int) -> layers.MetadataEncoder:
        self.size(f"the input width of {self.name()}", layers.METADATA)
        first = self.dense(layers.METADATA)
        second = self.dense(len(first.bias))
        return layers.MetadataEncoder((first, second), self.matrix(len(second.bias), channels))

    def block(self, channels: int, depth: int) -> layers.Block:
        kind, name = self.tokens.word(), self.name()
        if depth > MAX_NESTING:
            raise corrupt(f"blocks are nested more than {MAX_NESTING} deep")
        if kind == "transformer_attention_block":
            return self.attention(channels)
        if kind == "transformer_ffn_block":
            return self.feed_forward(channels)
        if kind not in ("ordinary_block", "gpool_block", "nested_bottleneck_block"):
            raise FormatError(f"block {name} is of the unknown kind {kind[:40]!a}; {_UPGRADE}")
        count = self.block_count() if kind == "nested_bottleneck_block" else 0
        norm, conv = self.batch_norm(channels), self.conv(channels)
        width = conv.shape[-1]
        pooling = self.pooling(channels, width) if kind == "gpool_block" else None
        inner = tuple(self.block(width, depth + 1) for _ in range(count))
        last_norm, last_conv = self.batch_norm(width), self.conv(width, channels)
        return layers.ConvBlock(norm, conv, last_norm, last_conv, pooling, inner)

    def pooling(self, inputs: int, outputs: int) -> layers.PoolingBranch:
        conv = self.conv(inputs)
        width = conv.shape[-1]
        return layers.PoolingBranch(conv, self.batch_norm(width), self.matrix(3 * width, outputs))

    def attention(self, channels: int) -> layers.AttentionBlock:
        heads, key_heads = self.size("the number of heads"), self.size("the number of key heads")
        key_size, value_size = self.size("the key size"), self.size("the value size")
        rotates, learned = self.flag(), self.flag()
        if heads % key_heads or (rotates and key_size % 2):
            raise corrupt("an attention block's head counts and sizes do not fit together")
        norm = self.block_rms_norm(channels)
        query = self.matrix(channels, heads * key_size)
        key = self.matrix(channels, key_heads * key_size)
        value = self.matrix(channels, key_heads * value_size)
        output = self.matrix(heads * value_size, channels)
        rotary: Floats | float | None = None
        if rotates and learned:
            what = f"a dimension of {self.name()}"
            rotary = self.tokens.tensor(
                *[self.size(what, n) for n in (key_heads, key_size // 2, 2)]
            )
        elif rotates:
            rotary = self.tokens.positive(self.name())
        return layers.AttentionBlock(heads, key_heads, norm, query, key, value, output, rotary)

    def feed_forward(self, channels: int) -> layers.FeedForwardBlock:
        self.size("a feed-forward block's width", channels)
        hidden = self.size("a feed-forward block's hidden width")
        if not self.flag():
            raise FormatError(f"it has a feed-forward block without a gate; {_UPGRADE}")
        norm = self.block_rms_norm(channels)
        up, gate = self.matrix(channels, hidden), self.matrix(channels, hidden)
        return layers.FeedForwardBlock(norm, up, gate, self.matrix(hidden, channels))

    def policy(self, channels: int) -> layers.PolicyHead:
        self.tokens.word()
        if self.version >= 17:
            outputs = self.tokens.integer("the number of policy outputs", 2, 4)
            self.reserved(3)
        elif self.version == 16:
            outputs = 4
        elif self.version >= 12:
            outputs = 2
        else:
            outputs = 1
        conv = self.conv(channels)
        width = conv.shape[-1]
        pooling = self.pooling(channels, width)
        norm, output = self.batch_norm(width), self.conv(width, outputs)
        pooled = len(pooling.projection)
        hidden = self.dense(pooled) if self.version >= 15 else None
        pass_output = self.matrix(len(hidden.bias) if hidden else pooled, outputs)
        return layers.PolicyHead(conv, pooling, norm, output, hidden, pass_output)

    def value(self, channels: int) -> layers.ValueHead:
        self.tokens.word()
        if self.version >= 17:
            self.reserved(3)
        conv = self.conv(channels)
        width = conv.shape[-1]
        norm, hidden = self.batch_norm(width), self.dense(3 * width)
        outcome, score = (
            layers.Dense(self.matrix(len(hidden.bias), outputs), self.bias(outputs))
            for outputs in (3, 6 if self.version >= 9 else 4)
        )
        return layers.ValueHead(conv, norm, hidden, outcome, score, self.conv(width, 1))

    def conv(self, inputs: int, outputs: int | None = None) -> Floats:
        name = self.name()
        rows = self.tokens.integer(f"the size of {name}", 1, MAX_CONV_SIZE)
        columns = self.tokens.integer(f"the size of {name}", 1, MAX_CONV_SIZE)
        shape = self.widths(name, inputs, outputs)
        dilations = {self.size(f"the dilation of {name}") for _ in range(2)}
        if rows != columns or rows % 2 == 0 or dilations != {1}:
            raise FormatError(f"convolution {name} is dilated, even or not square; {_UPGRADE}")
        return self.tokens.tensor(rows, columns, *shape)

    def matrix(self, inputs: int, outputs: int | None = None) -> Floats:
        return self.tokens.tensor(*self.widths(self.name(), inputs, outputs))

    def bias(self, channels: int) -> Floats:
        return self.tokens.tensor(self.size(f"the width of {self.name()}", channels))

    def dense(self, inputs: int) -> layers.Dense:
        weights = self.matrix(inputs)
        return layers.Dense(weights, self.bias(weights.shape[1]), self.activation())

    def batch_norm(self, channels: int) -> layers.BatchNorm:
        """Read a batch norm and its activation, and fold its statistics into scale and shift."""
        epsilon = self.norm_header(channels)
        has_scale, has_shift = self.flag(), self.flag()
        mean, variance = self.tokens.tensor(channels), self.tokens.tensor(channels)
        scale = self.tokens.tensor(channels) if has_scale else np.ones_like(mean)
        shift = self.tokens.tensor(channels) if has_shift else np.zeros_like(mean)
        with np.errstate(all="ignore"):
            scale = scale / np.sqrt(variance + np.float32(epsilon))
            shift = shift - scale * mean
        if not np.isfinite([scale, shift]).all():
            raise corrupt("a batch norm's statistics are impossible")
        return layers.BatchNorm(scale, shift, self.activation())

    def block_rms_norm(self, channels: int) -> layers.RmsNorm:
        epsilon, scale = self.norm_header(channels), self.tokens.tensor(channels)
        return layers.RmsNorm(scale, np.zeros_like(scale), Activation.IDENTITY, epsilon)

    def final_rms_norm(self, channels: int) -> layers.RmsNorm:
        epsilon, whole_board = self.norm_header(channels), self.flag()
        self.reserved(1)  # Groups of channels.
        scale, shift = self.tokens.tensor(channels), self.tokens.tensor(channels)
        return layers.RmsNorm(scale, shift, self.activation(), epsilon, whole_board)

    def norm_header(self, channels: int) -> float:
        name = self.name()
        self.size(f"the width of {name}", channels)
        return self.tokens.positive(f"the epsilon of {name}")

    def activation(self) -> Activation:
        self.tokens.word()
        kind = self.tokens.word().removeprefix("ACTIVATION_") if self.version >= 11 else "RELU"
        if kind not in Activation.__members__:
            raise FormatError(f"it uses the unknown activation {kind[:40]!a}; {_UPGRADE}")
        return Activation[kind]

    def name(self) -> str:
        """Read a layer's name, quoted and shortened for use in a message."""
        return ascii(self.tokens.word()[:80])

    def widths(self, name: str, inputs: int, outputs: int | None) -> tuple[int, int]:
        self.size(f"the input width of {name}", inputs)
        return inputs, self.size(f"the output width of {name}", outputs)

    def size(self, what: str, expected: int | None = None) -> int:
        """Read a count that must equal `expected`, if given. `what` names it in messages."""
        size = self.tokens.integer(what, expected or 1, expected or MAX_CHANNELS)
        if size > MAX_CHANNELS:
            raise corrupt(f"{what} is more than {MAX_CHANNELS}")
        return size

    def block_count(self) -> int:
        return self.tokens.integer("the number of blocks", 1, MAX_BLOCKS)

    def flag(self, newest: int = 1) -> bool:
        """Read a 0 or a 1. A value above `newest` is from a later KataGo, and is refused."""
        value = self.tokens.integer("an option", 0, 1000)
        if value > newest:
            raise FormatError(f"it uses an option that is too new; {_UPGRADE}")
        return bool(value)

    def reserved(self, count: int) -> None:
        """Read flags that KataGo keeps for later use, which must all be 0."""
        for _ in range(count):
            self.flag(newest=0)
