import random
from statistics import fmean

import pytest

from katacy.play.match.statistics import (
    LLR_BOUND,
    elo_of,
    estimate,
    log_likelihood_ratio,
    score_of,
)


def pair(chance, score):
    return ((chance.random() < score) + (chance.random() < score)) / 2


def test_elo_and_score_convert_both_ways():
    assert elo_of(10 / 11) == pytest.approx(400)
    assert score_of(-400) == pytest.approx(1 / 11)


@pytest.mark.parametrize(("score", "pairs"), [(0.5, 200), (0.5, 10), (0.7, 50), (0.95, 20)])
def test_the_interval_holds_the_true_score_about_19_times_in_20(score, pairs):
    chance = random.Random(1)
    found = [estimate([pair(chance, score) for _ in range(pairs)]) for _ in range(1000)]
    assert 0.93 <= fmean(each.low <= score <= each.high for each in found) <= 0.995


def test_pairs_that_the_opening_decides_narrow_the_interval():
    assert 0.5 < estimate([0.5] * 100).high < estimate([0, 1] * 50).high


@pytest.mark.parametrize("elo", [0, 100])
def test_the_sequential_test_is_rarely_wrong(elo):
    chance, wrong = random.Random(2), 0
    for _ in range(400):
        samples = []
        while abs(ratio := log_likelihood_ratio(samples, 0, 100)) < LLR_BOUND:
            samples.append(pair(chance, score_of(elo)))
        wrong += (ratio > 0) != (elo > 0)
    assert wrong <= 0.07 * 400
