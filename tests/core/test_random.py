import math

import numpy as np
import pytest

from katacy.core.random import Generator

SAMPLES = 100_000


def test_a_seed_decides_the_series():
    first, again, other = ([g.uniform() for _ in range(5)] for g in map(Generator, "aab"))
    assert first == again != other


@pytest.mark.parametrize(
    ("method", "arguments", "mean", "variance", "bounds"),
    [
        ("uniform", (), 0.5, 1 / 12, (0, 1)),
        ("below", (8,), 3.5, 63 / 12, (0, 7)),
        ("gaussian", (), 0, 1, (-9, 9)),
        *[("gamma", (shape,), shape, shape, (0, 99)) for shape in (0.03, 0.5, 1, 7.5)],
    ],
)
def test_distributions_have_their_moments(method, arguments, mean, variance, bounds):
    draw = getattr(Generator(method), method)
    values = np.array([draw(*arguments) for _ in range(SAMPLES)])
    squares = (values - mean) ** 2
    assert bounds[0] <= values.min() and values.max() <= bounds[1]
    assert values.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / SAMPLES))
    assert squares.mean() == pytest.approx(variance, abs=4 * squares.std() / math.sqrt(SAMPLES))


@pytest.mark.parametrize("shape", [0, -1, math.nan])
def test_gamma_without_a_positive_shape_is_zero(shape):
    assert Generator("").gamma(shape) == 0
