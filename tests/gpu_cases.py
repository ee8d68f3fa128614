"""The kernel cases as a GPU takes them, and a way to run one on any device."""

import functools
from dataclasses import replace

import kernel_cases
import numpy as np
import pytest
from kernel_cases import (
    attention,
    board_norm,
    convolution,
    feed_forward,
    pooling,
    sparse_convolution,
    tensor,
    whole_network,
)
from outside import unavailable
from random_network import Maker

from katacy.kernels.plan import Board, Capacity
from katacy.neuralnet.backends.gpu.devices import Absent, find_devices
from katacy.neuralnet.backends.gpu.planning import make_plan
from katacy.neuralnet.format.layers import Activation
from katacy.neuralnet.program.operations import Attention, Convolution, Pooling, Program, Prologue
from katacy.neuralnet.program.reference import run_reference

# Errors as a share of the largest output, by whether storage is in fp16.
TOLERANCES = {False: 2e-5, True: 4e-3}


def completed(make, arguments):
    """Add the projection that lowering puts before every attention and after every pooling."""
    program, inputs = make(*arguments)
    op, maker = program.operations[0], Maker(7)
    if isinstance(op, Attention):
        source = replace(op.source, buffer=9)
        first = Convolution(source, op.source, maker.weights(1, 1, *[source.channels] * 2))
        return Program((first, op), (source,), program.outputs), inputs
    if isinstance(op, Pooling):
        target = tensor(9, 41, False)
        last = Convolution(op.target, target, maker.weights(1, 1, op.target.channels, 41))
        return Program((op, last), program.inputs, (op.target, target)), inputs
    return program, inputs


def residual_block(board, channels, middle, activation, trunk=1):
    """A first convolution that makes values of about `trunk`, then a block, then its reader."""
    make, x, y = Maker(middle, activation), tensor(1, channels), tensor(2, middle)

    def normed(width, size=1):
        norm = make.norm(width)
        return Prologue(None, None, norm.scale / size, norm.shift, activation)

    source, target = tensor(0, 5), tensor(3, 7)
    first, last = make.weights(3, 3, channels, middle), make.weights(3, 3, middle, channels)
    operations = (
        Convolution(source, x, make.weights(1, 1, 5, channels) * trunk**0.5),
        Convolution(x, y, first, normed(channels)),
        Convolution(y, x, last, normed(middle), accumulate=True),
        Convolution(x, target, make.weights(1, 1, channels, 7), normed(channels, trunk)),
    )
    return Program(operations, (source,), (target, x)), [make.normal(*board, 5) * trunk**0.5]


def ragged_cases():
    """Small enough for an interpreter, yet each takes several tiles in every direction."""
    yield convolution, 1, (3, 9, 7), 37, 83
    yield functools.partial(convolution, rms=True), 1, (2, 5, 7), 50, 3
    yield functools.partial(convolution, rms=True), 1, (2, 3, 5), 21, 18, Activation.SILU
    yield functools.partial(convolution, per_point=False), 1, (19, 2, 2), 45, 19, Activation.RELU
    yield convolution, 3, (2, 4, 6), 19, 21, Activation.MISH
    yield sparse_convolution, 5, (3, 2, 7), 17
    yield pooling, (3, 9, 9), 37, Activation.MISH, True
    yield pooling, (2, 2, 5), 3, Activation.IDENTITY, False
    yield board_norm, (3, 7, 11), 29
    yield attention, (3, 7, 11), 4, 2, 10, 7
    yield attention, (2, 1, 2), 2, 1, 3, 17, False
    yield feed_forward, (3, 2, 3), 37, 41
    yield functools.partial(whole_network, human=True, seed=1), (3, 3, 5), 17


def named(cases):
    return {name: functools.partial(completed, *case) for name, case in cases.items()}


CASES = named(kernel_cases.by_name(ragged_cases()))
for side in range(1, 6):  # Every way for Winograd's tiles to overhang.
    arguments = (3, side, 7 - side), 19, 21, Activation(side % 4)
    CASES[f"block-{side}"] = functools.partial(residual_block, *arguments)
CASES["block-past-fp16"] = functools.partial(
    residual_block, (1, 5, 6), 19, 21, Activation.RELU, 25_000
)
RAGGED = list(CASES)
CASES["block-wide"] = functools.partial(residual_block, (2, 19, 19), 130, 150, Activation.MISH)
# The extreme cases probe the CPU's integer scaling.
CASES |= named({k: case for k, case in kernel_cases.CASES.items() if not k.startswith("extreme")})


@functools.cache
def build_case(name):
    """Return the program, its inputs, and the reference's outputs."""
    program, inputs = CASES[name]()
    return program, inputs, run_reference(program, inputs)


def board_of(inputs):
    positions, height, width = inputs[0].shape[:3]
    return Board(positions, width, height)


def check_case(device, name, half, tiles_for=None):
    program, inputs, wanted = build_case(name)
    plan = make_plan(program, half=half, winograd=device.winograd)
    tuned = {launch.key: tiles_for(launch) for launch in plan.launches} if tiles_for else {}
    (lane,) = device.open(plan, tuned, Capacity(5), 1)
    for got, want in zip(lane.run(board_of(inputs), inputs), wanted, strict=True):
        assert np.isfinite(got).all(), name
        limit = TOLERANCES[half] * np.abs(want).max()
        np.testing.assert_allclose(got.reshape(want.shape), want, rtol=0, atol=limit, err_msg=name)


@functools.cache
def any_device(backend):
    """The first device, though it be a CPU or an interpreter."""
    try:
        return find_devices(backend)[0]
    except Absent as lack:
        unavailable(str(lack))


@functools.cache
def real_gpu(backend):
    try:
        return next(device for device in find_devices(backend, gpus_only=True) if device.is_gpu)
    except Absent as lack:
        pytest.skip(str(lack))


PLACES = [
    pytest.param(("opencl", any_device), id="opencl"),
    pytest.param(("opencl", real_gpu), id="opencl-gpu", marks=pytest.mark.gpu),
    pytest.param(("cuda", real_gpu), id="cuda-gpu", marks=pytest.mark.gpu),
]
"""Backends that are fast enough for whole searches, each with the way to find its device."""
