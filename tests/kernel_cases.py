"""Small programs that exercise each operation, mostly at sizes that fill no vector."""

import functools

import numpy as np
from random_network import Maker, random_network

from katacy.neuralnet.format.layers import Activation
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.program.operations import (
    Attention,
    BoardNorm,
    Convolution,
    FeedForward,
    Pooling,
    Program,
    Prologue,
    Tensor,
)
from katacy.neuralnet.program.reference import run_reference

# Errors as a share of the largest output. One misplaced weight or input is far beyond either.
TOLERANCES = {"fp32": 2e-5, "int16": 2e-3}


def tensor(buffer, channels, per_point=True):
    return Tensor(buffer, per_point, channels, 0, channels)


def case(make, board, operation, *inputs):
    shapes = [(*board[: 3 if t.per_point else 1], t.channels) for t in inputs]
    return Program((operation,), inputs, (operation.target,)), [make.normal(*s) for s in shapes]


def convolution(size, board, inputs, outputs, activation=None, *, rms=False, per_point=True):
    """With an activation, it has everything else too: a slice, offset, norm, bias and residual."""
    make = Maker(size + inputs)
    weights = make.weights(size, size, inputs, outputs)
    target, epsilon = tensor(1, outputs, per_point), 1e-3 if rms else None
    if activation is None:
        source = tensor(0, inputs)
        return case(make, board, Convolution(source, target, weights, Prologue(epsilon)), source)
    whole = tensor(0, inputs + 8, per_point)
    offset, row_bias = tensor(2, inputs, False), tensor(3, outputs, False)
    before = Prologue(epsilon, offset, make.normal(inputs), make.normal(inputs), activation)
    bias = row_bias if outputs % 2 else make.normal(outputs)
    op = Convolution(whole.part(3, inputs), target, weights, before, bias, accumulate=True)
    return case(make, board, op, tensor(4, 1), whole, target, offset, row_bias)


def sparse_convolution(size, board, outputs):
    make, source = Maker(size), tensor(0, 22)
    weights, bias = make.weights(size, size, 22, outputs), tensor(2, outputs, False)
    op = Convolution(source, tensor(1, outputs), weights, bias=bias, sparse=True)
    program, (planes, biases) = case(make, board, op, source, bias)
    return program, [(planes > 1).astype(np.float32), biases]


def pooling(board, channels, activation, with_maximum):
    make, whole = Maker(channels), tensor(0, channels + 5)
    before = Prologue(None, None, make.normal(channels), make.normal(channels), activation)
    op = Pooling(whole.part(5, channels), tensor(1, 3 * channels, False), before, with_maximum)
    return case(make, board, op, whole)


def board_norm(board, channels):
    return case(Maker(0), board, BoardNorm(tensor(0, channels), 0.1), tensor(0, channels))


def attention(board, heads, key_heads, key_size, value_size, rotates=True):
    make = Maker(key_size)
    source = tensor(0, (heads + key_heads) * key_size + key_heads * value_size)
    rotary = make.normal(key_heads, key_size // 2, 2) if rotates else None
    target = tensor(1, heads * value_size)
    op = Attention(source, target, heads, key_heads, key_size, value_size, rotary)
    program, (x,) = case(make, board, op, source)
    return program, [x / 2]


def feed_forward(board, channels, hidden):
    make, x = Maker(hidden), tensor(0, channels)
    up = np.stack([make.weights(channels, hidden) for _ in range(2)])
    return case(make, board, FeedForward(x, 1e-3, up, make.weights(hidden, channels)), x)


def whole_network(board, version, **options):
    make, program = Maker(version), lower(random_network(version, **options))
    planes = (make.normal(*board, 22) > 1).astype(np.float32)
    return program, [planes, *(make.normal(board[0], t.channels) for t in program.inputs[1:])]


def extreme(values, size, depth):
    """Weights of one sign and size, which parallel inputs drive to the largest possible sum."""
    source = tensor(0, depth)
    weights = np.ones((size, size, depth, 5), np.float32)
    weights[..., 1] *= -1
    weights[..., 2] *= 0
    weights[:, :, 1:, 3] *= 0
    op = Convolution(source, tensor(1, 5), weights)
    return with_values(values, *case(Maker(0), (1, 5, 6), op, source))


def with_values(values, program, inputs):
    x = inputs[0]
    if values == "full scale":
        x[:] = 3e4
    elif values == "zero":
        x[:] = 0
    elif values == "tiny":
        x *= 1e-12
    else:
        x[0, 2, 2, -1] = values
    return program, inputs


def all_cases():
    yield convolution, 1, (2, 9, 7), 37, 83
    yield convolution, 1, (1, 19, 19), 192, 144, Activation.MISH
    yield functools.partial(convolution, rms=True), 1, (1, 25, 25), 50, 3
    yield functools.partial(convolution, rms=True), 1, (2, 3, 5), 21, 18, Activation.SILU
    yield functools.partial(convolution, per_point=False), 1, (19, 2, 2), 45, 11, Activation.RELU
    for side in range(1, 10):  # Every way for tiles to overhang.
        yield convolution, 3, (3, side, 10 - side), 19, 21, Activation(side % 4)
    yield convolution, 3, (2, 19, 19), 96, 150, Activation.MISH
    yield convolution, 3, (1, 25, 25), 33, 70
    yield convolution, 5, (2, 7, 6), 9, 13, Activation.RELU
    yield sparse_convolution, 5, (2, 19, 19), 200
    yield sparse_convolution, 3, (5, 2, 3), 17
    yield pooling, (3, 19, 19), 37, Activation.MISH, True
    yield pooling, (2, 2, 5), 3, Activation.IDENTITY, True
    yield pooling, (2, 9, 9), 48, Activation.RELU, False
    yield board_norm, (3, 7, 9), 29
    yield attention, (1, 19, 19), 3, 3, 32, 32
    yield attention, (2, 5, 7), 6, 2, 10, 7
    yield attention, (1, 25, 25), 1, 1, 66, 35
    yield attention, (3, 1, 2), 2, 1, 3, 17, False
    yield feed_forward, (1, 19, 19), 70, 150
    yield feed_forward, (3, 2, 3), 5, 3
    yield whole_network, (2, 9, 9), 8
    yield functools.partial(whole_network, human=True, seed=1), (3, 6, 11), 17
    for values in ("full scale", "zero", "tiny", 1e6, -1e30):
        for size, depth in [(1, 1), (1, 2), (1, 37), (1, 4096), (3, 2), (3, 385)]:
            yield extreme, values, size, depth
    for values in ("full scale", "zero", 1e6):
        yield extreme_attention, values
        yield extreme_feed_forward, values


def extreme_attention(values):
    return with_values(values, *attention((1, 19, 19), 1, 1, 32, 32, rotates=False))


def extreme_feed_forward(values):
    return with_values(values, *feed_forward((1, 5, 5), 40, 50))


def by_name(cases):
    return {
        "-".join(map(str, [getattr(make, "func", make).__name__, *arguments])): (make, arguments)
        for make, *arguments in cases
    }


CASES = by_name(all_cases())


@functools.cache
def build_case(name):
    """Return the program, its inputs, and the reference's outputs."""
    make, arguments = CASES[name]
    program, inputs = make(*arguments)
    return program, inputs, run_reference(program, inputs)


def int16_operations(program, precision):
    return range(len(program.operations) if precision == "int16" else 0)


def check_outputs(name, precision, outputs):
    for got, want in zip(outputs, build_case(name)[2], strict=True):
        assert np.isfinite(got).all(), name
        limit = TOLERANCES[precision] * np.abs(want).max()
        np.testing.assert_allclose(got.reshape(want.shape), want, rtol=0, atol=limit, err_msg=name)
