import gc
import mmap
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from searching import empty_game, seeded, synthetic_evaluator, synthetic_search, visits_by_move

from katacy.search.limits import Limits
from katacy.search.pool import SearchPool
from katacy.search.search import Search

TIGHT = seeded(maxMemoryMB=8, maxVisits=None, maxPlayouts=2000, numSearchThreads=2)


@pytest.mark.parametrize(("ownership", "most"), [(False, 500), (True, 850)])
def test_a_node_is_small(ownership, most):
    search = synthetic_search()
    search.run(empty_game(19), seeded(maxVisits=10000), ownership=ownership)
    assert search.evaluator.arena.used_bytes / search.node_count < most


def test_a_full_tree_is_pruned_and_keeps_its_visits_and_values():
    search = synthetic_search(TIGHT)
    arena, before = search.evaluator.arena, {}
    for step in range(1, 11):
        analysis = search.run(empty_game(19), TIGHT, ownership=True)
        after = visits_by_move(analysis)
        assert analysis.root.visits == 2000 * step == sum(after.values()) + 1
        assert all(after[move] >= visits for move, visits in before.items())
        assert arena.used_bytes <= arena.limit
        before = after
    assert search.prunings >= 5 and 3000 < search.node_count < 8000
    roomy = synthetic_search().run(empty_game(19), seeded(maxVisits=20000, numSearchThreads=2))
    assert analysis.root.winrate == pytest.approx(roomy.root.winrate, abs=0.02)


def test_searches_share_the_budget_and_can_be_read_while_pruned():
    evaluator = synthetic_evaluator(TIGHT)

    def watch(side):
        search, peak = Search(SearchPool(evaluator)), 0
        search.start(empty_game(side), TIGHT, endless=True, ownership=True)
        while search.visits < 6000:
            search.analysis(ownership=True, moves_ownership=True, max_moves=2)
            peak = max(peak, evaluator.arena.used_bytes)
            search.wait(0.01)
        search.stop()
        return peak

    with ThreadPoolExecutor(3) as pool:
        assert max(pool.map(watch, (7, 13, 19))) <= evaluator.arena.limit


def test_a_huge_tree_is_freed_bit_by_bit_and_to_the_last_byte():
    search = synthetic_search()
    arena = search.evaluator.arena
    search.run(empty_game(), seeded(maxVisits=15000, numSearchThreads=2), ownership=True)
    search.run(empty_game(13), seeded(maxVisits=1))
    assert search.node_count > 4000
    search.run(empty_game(13), seeded(maxVisits=400))
    assert search.node_count <= 400
    del search
    while arena.used_bytes and gc.collect():
        pass
    assert (arena.used_bytes, arena.reserved_bytes) == (0, 0)


def test_a_tree_that_was_cleared_while_pruning_can_be_pruned_again():
    settings = seeded(maxMemoryMB=16)
    evaluator = synthetic_evaluator(settings)
    idle, search = Search(SearchPool(evaluator)), Search(SearchPool(evaluator))
    while evaluator.arena.used_bytes < 0.76 * evaluator.arena.limit:
        idle.run(empty_game(19), settings, limits=Limits(playouts=100))
    for side in (13, 9):
        limits = Limits(8000, seconds=120)  # The time only keeps a failure from hanging.
        assert search.run(empty_game(side), settings, limits=limits).root.visits == 8000


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_freed_tree_leaves_the_process_though_a_later_tree_lives_on():
    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    first = synthetic_search()
    arena, later = first.evaluator.arena, Search(first.pool)
    first.run(empty_game(19), seeded(maxVisits=30000), ownership=True)
    later.run(empty_game(19), seeded(maxVisits=1000), ownership=True)
    resident, reserved = resident_bytes(), arena.reserved_bytes
    while first.node_count:
        first.clear()
    assert resident - resident_bytes() > (reserved - arena.reserved_bytes) / 2 > 8 * 2**20
