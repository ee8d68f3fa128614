"""The search pool: its threads, priorities and batches. Times are simulated."""

import gc
import multiprocessing
import sys
import threading
import weakref

import numpy as np
import pytest
from diagrams import play
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from searching import SEEDED, empty_game, seeded, synthetic_evaluator

from katacy.core.errors import KatacyError
from katacy.core.sync import Timer
from katacy.neuralnet.request import raw_request
from katacy.search.limits import Limits
from katacy.search.pool import SearchPool
from katacy.search.search import Search

AUTOMATIC = seeded(numSearchThreads=0, nnCacheSizePowerOfTwo=-1)
LONG = Limits(900_000)
"""It has an end, which no test waits for."""


def new_pool(**options):
    return SearchPool(synthetic_evaluator(AUTOMATIC, **options), options.get("timer"))


def gpu_pool(overhead_s=0.0043, batch_size=32):
    """One GPU with two streams, and about the times of an RTX 4090 with b28."""
    times = {"timer": Timer(simulated=True), "seconds": 0.00024, "overhead_s": overhead_s}
    return new_pool(callers=2, gpus=1, batch_size=batch_size, **times)


def started(pool, limits, side=9, settings=AUTOMATIC, **options):
    search = Search(pool)
    search.start(empty_game(side), settings, limits=limits, **options)
    return search


def await_visits(search, visits):
    while search.visits < visits:
        assert not search.wait(0.001)


def mean_batch(pool, limits, settings=AUTOMATIC):
    evaluator = pool.evaluator
    evaluations, batches = evaluator.evaluations, evaluator.batches
    started(pool, limits, 19, settings).wait()
    return (evaluator.evaluations - evaluations) / (evaluator.batches - batches)


@pytest.mark.parametrize("count", [1, 200])
def test_the_threads_do_not_depend_on_the_number_of_searches(count):
    before, pool = set(threading.enumerate()), new_pool(callers=3)
    searches = [started(pool, Limits()) for _ in range(count)]
    for search in searches:
        await_visits(search, 3)
    assert len(set(threading.enumerate()) - before) == 3 + 1
    for search in searches:
        search.stop()


def test_a_dropped_pool_ends_its_threads_and_frees_its_network():
    before, pool = set(threading.enumerate()), new_pool()
    started(pool, Limits(50)).wait()
    threads, watcher = set(threading.enumerate()) - before, weakref.ref(pool)
    del pool
    gc.collect()
    for thread in threads:
        thread.join(30)
    assert threads and not any(thread.is_alive() for thread in threads)
    assert watcher() is None


def test_an_urgent_search_shuts_out_the_others_until_it_ends():
    pool = new_pool()
    urgent = started(pool, LONG, priority=1)
    await_visits(urgent, 10)
    waiting, stopped = started(pool, Limits(50)), started(pool, Limits(50))
    await_visits(waiting, 1)
    await_visits(urgent, urgent.visits + 500)
    stopped.stop()
    assert waiting.visits == stopped.visits == 1
    urgent.stop()
    waiting.wait()
    assert waiting.visits == 50


def test_an_endless_search_shuts_out_nobody():
    pool = new_pool()
    pondering = started(pool, Limits(), priority=10**30)
    await_visits(pondering, 10)
    other = started(pool, Limits(50), priority=-(10**30))
    other.wait()
    assert other.visits == 50 and not pondering.wait(0)
    pondering.stop()


def test_a_search_on_a_rare_board_is_served_among_many_others():
    pool = gpu_pool()
    crowd = [started(pool, Limits()) for _ in range(100)]
    rare = started(pool, Limits(20), side=5)
    rare.wait()
    assert rare.visits == 20
    for search in crowd:
        search.stop()


def test_many_trees_fill_a_gpus_batches_with_one_leaf_each():
    pool, one_leaf = gpu_pool(), AUTOMATIC.updated({"numSearchThreads": 1})
    searches = [started(pool, LONG, 9, one_leaf) for _ in range(pool.searches_to_fill(9, 9))]
    for search in searches:
        await_visits(search, 2)
    evaluations, batches = pool.evaluator.evaluations, pool.evaluator.batches
    await_visits(searches[0], searches[0].visits + 30)
    evaluations, batches = (
        pool.evaluator.evaluations - evaluations,
        pool.evaluator.batches - batches,
    )
    for search in searches:
        search.stop()
    assert evaluations / batches > 0.9 * 32


def test_a_gpus_batches_grow_with_the_budget_and_with_the_cost_of_a_batch():
    short, usual, long = (mean_batch(gpu_pool(batch_size=128), Limits(n)) for n in (50, 800, 8000))
    assert usual > 20 and 2 * short < usual < long / 1.5
    assert mean_batch(gpu_pool(overhead_s=0.0001), Limits(800)) < usual / 2


def test_a_time_limit_is_a_budget_too():
    by_time = mean_batch(gpu_pool(batch_size=128), Limits(seconds=0.33))
    assert by_time == pytest.approx(mean_batch(gpu_pool(batch_size=128), Limits(800)), rel=0.3)


def test_threads_raise_a_gpus_leaves_in_flight_and_one_thread_means_one_leaf():
    usual, raised, single = (
        mean_batch(
            gpu_pool(batch_size=128), Limits(400), AUTOMATIC.updated({"numSearchThreads": n})
        )
        for n in (0, 100, 1)
    )
    assert single == 1 and raised > 1.5 * usual


def test_a_cpu_keeps_few_leaves_in_flight_whatever_the_threads():
    many = AUTOMATIC.updated({"numSearchThreads": 64})
    assert mean_batch(new_pool(batch_size=32), Limits(100), many) < 3.5


@hypothesis_settings(max_examples=20, deadline=None, derandomize=True)
@given(
    jobs=st.lists(
        st.tuples(st.integers(2, 6), st.integers(1, 150), st.integers(0, 3), st.integers(-1, 1)),
        min_size=1,
        max_size=12,
    ),
    on_gpu=st.booleans(),
)
def test_any_mix_of_searches_ends_with_exact_counts_and_no_node_left(jobs, on_gpu):
    pool = gpu_pool() if on_gpu else new_pool(callers=3)
    searches = [
        started(pool, Limits(visits), side, seeded(numSearchThreads=threads), priority=priority)
        for side, visits, threads, priority in jobs
    ]
    for search, (_, visits, _, _) in zip(searches, jobs, strict=True):
        search.wait()
        assert (
            search.visits == visits == 1 + sum(edge.visits for edge in search.node_info([]).edges)
        )
        search.clear()
        assert search.node_count == 0


def test_evaluations_through_the_pool_equal_those_made_directly():
    pool = new_pool()
    games = [play(empty_game(), f"{column}{row}") for column in "ABC" for row in range(1, 10)]
    busy = started(pool, LONG, priority=1)
    found = pool.evaluate(raw_request(pool.evaluator, games, SEEDED)).result()
    busy.stop()
    for game, evaluation in zip(games, found, strict=True):
        expected = pool.evaluator.evaluate(game, SEEDED)
        np.testing.assert_array_equal(evaluation.policy, expected.policy)
    assert pool.evaluate(raw_request(pool.evaluator, [], SEEDED)).result() == []


def test_a_backends_fault_reaches_every_task_and_hangs_none():
    pool = new_pool(healthy=100, fails=True)
    searches = [started(pool, LONG) for _ in range(10)]
    for search in searches:
        with pytest.raises(KatacyError, match="failed to run"):
            search.wait()
    with pytest.raises(KatacyError, match="failed to run"):
        pool.evaluate(raw_request(pool.evaluator, [empty_game()], SEEDED)).result()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_pool_works_in_the_child_of_a_fork():
    pool = new_pool()
    started(pool, Limits(20)).wait()
    context = multiprocessing.get_context("fork")
    child = context.Process(target=lambda: started(pool, Limits(20)).wait(), daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
