"""A few fixed positions, by which one way of running a network is checked against another."""

import random
from collections.abc import Sequence

import numpy as np

from katacy.game.game import Game
from katacy.neuralnet.features import Encoder
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.metadata import profile_inputs
from katacy.neuralnet.profiles import parse_profile
from katacy.neuralnet.program.operations import Attention, Convolution, FeedForward, Program, Tensor

FP32_TOLERANCE = 0.002
REDUCED_TOLERANCE = 0.06
"""The largest `difference` from the CPU's fp32 that counts as right, in fp32 and in 16 bits."""
INT8_TOLERANCE = 0.4
"""The same for `int8_probe`, whose white noise magnifies Winograd's rounding errors.

Correct kernels differ by about 0.2 there, and ones that misplace values by 1 or more.
"""


def probe_inputs(info: NetworkInfo, count: int, width: int, height: int) -> list[Floats]:
    """The inputs for `count` positions from a game of random moves, the same on every call."""
    game, chance, rows = Game(width, height), random.Random(0), []
    profile = parse_profile("rank_5k")
    assert profile is not None
    for index in range(count):
        while len(game.moves) < (index + 1) * width * height // (3 * count):
            game.play(game.player, chance.choice([m for m in game.legal_moves() if m] or [None]))
        row = list(Encoder().inputs(game))
        if info.uses_metadata:
            row.append(profile_inputs(profile, game.player, width * height))
        rows.append(row)
    return [np.stack(arrays) for arrays in zip(*rows, strict=True)]


def int8_probe() -> tuple[Program, list[Floats]]:
    """A program of random weights with each operation that runs in int8, and its input."""
    random, width = np.random.default_rng(0), 64

    def weights(*shape: int) -> Floats:
        return random.standard_normal(shape, np.float32) / np.float32(np.prod(shape[:-1])) ** 0.5

    source, hidden, target = (Tensor(i, True, width, 0, width) for i in range(3))
    projected = Tensor(3, True, 3 * width, 0, 3 * width)
    operations = (
        Convolution(source, hidden, weights(3, 3, width, width)),
        Convolution(hidden, projected, weights(1, 1, width, 3 * width) * np.float32(0.5)),
        Attention(projected, target, 2, 2, width // 2, width // 2, None),
        FeedForward(target, 1e-3, weights(2, width, width), weights(width, width)),
    )
    inputs = random.standard_normal((2, 9, 13, width), np.float32)
    return Program(operations, (source,), (target,)), [inputs]


def difference(wanted: Sequence[Floats], got: Sequence[Floats]) -> float:
    """The largest error in any output channel, relative to its largest value or to 1 if more.

    It is infinite if either side has a NaN or an infinity.
    """
    worst = 0.0
    for right, found in zip(wanted, got, strict=True):
        right = right.reshape(-1, right.shape[-1])
        with np.errstate(invalid="ignore"):
            errors = np.abs(found.reshape(right.shape) - right) / np.abs(right).max(0, initial=1)
        worst = max(worst, float(np.nan_to_num(errors.max(), nan=np.inf, posinf=np.inf)))
    return worst
