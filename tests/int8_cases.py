"""Small programs whose channels come in the whole chunks that int8 needs."""

import functools

import numpy as np
from kernel_cases import attention, by_name, convolution, feed_forward, tensor, with_values
from random_network import Maker

from katacy.neuralnet.format.layers import Activation
from katacy.neuralnet.program.operations import Attention, Convolution, Program
from katacy.neuralnet.program.reference import run_reference


def ordinary_cases():
    yield convolution, 1, (2, 9, 7), 32, 83
    yield convolution, 1, (1, 19, 19), 192, 144, Activation.MISH
    yield convolution, 1, (1, 3, 3), 4096, 17
    yield functools.partial(convolution, rms=True), 1, (1, 25, 25), 64, 3
    yield functools.partial(convolution, rms=True), 1, (2, 3, 5), 160, 18, Activation.SILU
    for channels in (64, 96, 160):
        yield transformer_product, (2, 5, 5), channels, 37
    for rows in range(1, 8):  # Every height of a tile, and every width.
        yield convolution, 1, (2, rows, 1), 96, 9 * rows, Activation(rows % 4)
    for side in range(1, 10):  # Every way for Winograd's tiles to overhang.
        yield convolution, 3, (3, side, 10 - side), 32 * (1 + side % 3), 21, Activation(side % 4)
    yield convolution, 3, (2, 1, 1), 64, 5
    yield convolution, 3, (1, 19, 19), 160, 70, Activation.MISH
    yield convolution, 3, (1, 25, 25), 32, 33
    yield convolution, 3, (1, 5, 6), 192, 47, Activation.RELU
    yield convolution, 3, (1, 4, 5), 1056, 7
    yield attention, (1, 19, 19), 2, 2, 32, 32
    yield attention, (2, 5, 7), 6, 2, 64, 48
    yield attention, (1, 25, 25), 1, 1, 32, 16
    yield attention, (3, 1, 2), 2, 1, 64, 16, False
    yield attention, (2, 1, 1), 1, 1, 32, 48
    yield feed_forward, (1, 19, 19), 96, 160
    yield feed_forward, (3, 2, 3), 32, 32
    yield feed_forward, (1, 3, 3), 192, 512


def extreme_cases():
    for values in ("full scale", "zero", "tiny", 1e6, -1e30):
        for size, depth in [(1, 32), (1, 4096), (3, 32), (3, 160)]:
            yield extreme_convolution, values, size, depth
    for values in ("full scale", "zero", "tiny", 1e6):
        yield extreme_attention, values
        yield extreme_feed_forward, values


def in_a_transformer(program, inputs):
    """Add an attention layer beside a matrix product, which then sums in short groups."""
    source = tensor(8, 80)
    operations = (*program.operations, Attention(source, tensor(9, 16), 1, 1, 32, 16, None))
    zeros = np.zeros((*inputs[0].shape[:3], source.channels), np.float32)
    return Program(operations, (*program.inputs, source), program.outputs), [*inputs, zeros]


def transformer_product(*arguments):
    return in_a_transformer(*convolution(1, *arguments))


def extreme_convolution(values, size, depth):
    program, inputs = convolution(size, (1, 5, 6), depth, 19)
    weights = program.operations[0].weights
    weights[..., :4] = np.array([1, -1, 0, 1]) / np.sqrt(size * size * depth)
    weights[:, :, 1:, 3] = 0
    return with_values(values, program, inputs)


def extreme_attention(values):
    return with_values(values, *attention((1, 19, 19), 1, 1, 32, 32, rotates=False))


def extreme_feed_forward(values):
    return with_values(values, *feed_forward((1, 5, 5), 64, 96))


ORDINARY, EXTREME = by_name(ordinary_cases()), by_name(extreme_cases())


@functools.cache
def build_case(name):
    """Return the program, its inputs, and the reference's output."""
    make, arguments = (ORDINARY | EXTREME)[name]
    program, inputs = make(*arguments)
    return program, inputs, run_reference(program, inputs)[0]


def unmixed(rows):
    """What ops/mixer.h turns into multiples of `rows`. Every set mixes 128 channels alike."""
    channels = rows.shape[-1]
    assert channels % 128 == 0
    state, signs = 1, []
    for _ in range(channels):
        state = (state * 1664525 + 1013904223) % 2**32
        signs.append(-1 if state >> 31 else 1)
    hadamard = functools.reduce(np.kron, [np.array([[1, 1], [1, -1]])] * 3)
    spread = hadamard @ rows.reshape(len(rows), 8, -1)
    return (spread.reshape(rows.shape) * signs).astype(np.float32)


def mixed_product(size, rows, columns):
    """A convolution that multiplies `rows` by `columns`, as they are after centring and mixing.

    Each position's points are multiples of one row, and each output's taps of one column. They
    stay so through centring and Winograd's transforms.
    """
    make, source = Maker(size), tensor(0, rows.shape[1])
    points = make.normal(1, 4, 4, 1) * unmixed(rows)[:, None, None]
    weights = (1 + make.normal(size, size, 1, 1) / 4) * unmixed(columns).T
    op = Convolution(source, tensor(1, len(columns)), weights)
    return Program((op,), (source,), (op.target,)), [points]


def hard_directions(channels):
    """Rows whose products with themselves take a 16-bit sum, or one pair's sum, to its bound."""
    make, place = Maker(channels), np.arange(channels)
    flat = [np.ones(channels), np.sign(make.normal(channels)), 1 + make.normal(channels) / 50]
    few = [place % 64 < count for count in (1, 2, 4, 8)]
    few += [place % period < 2 for period in (8, 16, 32)]
    return np.array([*flat, *few, make.normal(channels)], np.float32)
