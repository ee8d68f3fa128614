"""The scheduler against a simulated device, on which no time passes and no game is played."""

from collections import Counter, defaultdict, deque
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from katacy.core.settings import Settings
from katacy.core.settings.config import load_settings
from katacy.kernels.plan import Capacity
from katacy.selfplay.openings import Openings
from katacy.selfplay.scheduler import Scheduler

PRESET, _ = load_settings([Path(__file__).parents[2] / "configs" / "loop_19x19.cfg"])
SHARES = Openings(PRESET).size_shares()


def pool_of(batch, gpus=1):
    capacity = cache(Capacity(batch).positions)
    backend = SimpleNamespace(gpus=gpus, callers=2 * gpus or 2)
    evaluator = SimpleNamespace(backend=backend, batch_size=capacity)
    return SimpleNamespace(evaluator=evaluator, searches_to_fill=lambda *size: 4 * capacity(*size))


def simulate(pool, games, seed=0, shares=SHARES, max_games=None, spread=0.25):
    """Run batches as the search pool does, until that many games have started.

    A game needs about 12 evaluations, log-normally, and has one in flight at a time. Sizes take
    turns, but one that cannot fill its batch sits most of them out. Gives the sizes of the games in
    order, the fullness so far after each round, and the most games that were ever open.
    """
    random = np.random.default_rng(seed)
    scheduler = Scheduler(shares, pool, max_games, random)
    waiting, sizes, fullness = defaultdict(deque), [], []
    positions = slots = most_open = 0
    while len(sizes) < games:
        while group := scheduler.start_game():
            sizes.append(group.size)
            waiting[group.size].append((group, 12 * random.lognormal(0, spread)))
        most_open = max(most_open, sum(map(len, waiting.values())))
        for size, queue in list(waiting.items()):
            capacity = pool.evaluator.batch_size(*size)
            if len(queue) >= capacity or len(fullness) % 8 == 0:
                batch = [queue.popleft() for _ in range(min(len(queue), capacity))]
                positions, slots = positions + len(batch), slots + capacity
                for group, left in batch:
                    if left > 1:
                        queue.append((group, left - 1))
                    else:
                        scheduler.end_game(group)
            if not queue:
                del waiting[size]
        fullness.append(positions / slots)
    return SimpleNamespace(sizes=sizes, fullness=fullness, most_open=most_open)


def test_the_shares_of_sizes_follow_the_settings():
    settings = {"bSizes": "9 13 19 9", "bSizeRelProbs": "0.5 0 3 0.5", "allowRectangleProb": 0.4}
    assert Openings(Settings(settings)).size_shares() == pytest.approx(
        {(9, 9): 0.175, (19, 19): 0.675, (9, 19): 0.075, (19, 9): 0.075}
    )


@pytest.mark.parametrize("batch", [PRESET["nnMaxBatchSize"], 64])
def test_the_19x19_preset_fills_a_gpus_batches_early_and_late(batch):
    run = simulate(pool_of(batch), 20_000, max_games=PRESET["numGameThreads"])
    assert run.fullness[0] == 1 and min(run.fullness) > 0.8
    assert run.most_open < 20 * batch


def test_each_size_gets_its_share_to_within_a_few_groups():
    pool = pool_of(2)
    counts = Counter(simulate(pool, 20_000).sizes)
    for size, share in SHARES.items():
        group_games = 5 * pool.evaluator.batch_size(*size) + 4
        assert abs(counts[size] - share * counts.total()) < 4 * group_games
    rectangles = sum(count for (width, height), count in counts.items() if width != height)
    assert rectangles / counts.total() == pytest.approx(0.083, abs=0.01)


def test_a_rare_size_is_not_favoured_for_the_sake_of_variety():
    sizes = simulate(pool_of(4), 10_000, shares={(19, 19): 0.98, (17, 17): 0.02}).sizes
    assert sizes.count((17, 17)) / len(sizes) == pytest.approx(0.02, abs=0.005)


def test_short_runs_start_with_two_sizes_and_differ_from_each_other():
    starts = [frozenset(simulate(pool_of(32), 1, seed).sizes) for seed in range(60)]
    assert sum(len(sizes) == 2 for sizes in starts) >= 57 and len(set(starts)) > 20


def test_on_a_cpu_the_sizes_are_mixed_game_by_game():
    sizes = simulate(pool_of(1, gpus=0), 1000).sizes
    for start in range(0, 1000, 100):
        counts = Counter(sizes[start : start + 100])
        assert abs(counts[19, 19] - 100 * SHARES[19, 19]) < 5 and len(counts) > 12


@pytest.mark.parametrize("gpus", [0, 1, 2])
@pytest.mark.parametrize("max_games", [1, 7, 128])
def test_num_game_threads_limits_the_open_games(gpus, max_games):
    assert simulate(pool_of(32, gpus), 700, max_games=max_games).most_open == max_games
