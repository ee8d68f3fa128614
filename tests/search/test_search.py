import zlib

import numpy as np
import pytest
from diagrams import play
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from searching import (
    SEEDED,
    b6_bot,
    empty_game,
    seeded,
    synthetic_evaluator,
    synthetic_search,
    visits_by_move,
)

from katacy.core.errors import KatacyError
from katacy.core.random import Generator
from katacy.game.game import Game
from katacy.game.rules import NAMED_RULES
from katacy.game.vertex import Color
from katacy.search.limits import Limits
from katacy.search.pool import SearchPool
from katacy.search.results.choice import draw
from katacy.search.search import Restriction
from katacy.search.stream import search_each

OPENING = "F6 D4 F3 D7 D6 C6 E7 D5 E6 C7 D2 G5 F4"


def outcomes(**changes):
    """The visits and win rates of searches on four board sizes, with tree reuse."""
    found = []
    for side, rules in ((4, "aga"), (5, "japanese"), (9, "chinese"), (19, "tromp-taylor")):
        game, search = empty_game(side, rules), synthetic_search()
        for _ in range(3):
            analysis = search.run(game, seeded(maxVisits=2000 if side == 4 else 300, **changes))
            found.append((visits_by_move(analysis), analysis.root.winrate))
            game.play(game.player, analysis.moves[0].move)
    return found


def test_the_signature_of_a_seeded_search():
    """A change that alters this number says why."""
    assert zlib.crc32(repr([visits for visits, _ in outcomes()]).encode()) == 1112326755


@pytest.mark.parametrize(
    "change",
    [
        {"cpuctExplorationLog": 0},
        {"cpuctUtilityStdevScale": 0},
        {"fpuReductionMax": 0},
        {"fpuLossProp": 0.2},
        {"fpuParentWeightByVisitedPolicy": False},
        {"rootFpuReductionMax": 0.5},
        {"staticScoreUtilityFactor": 0},
        {"dynamicScoreUtilityFactor": 0},
        {"useUncertainty": False},
        {"valueWeightExponent": 0},
        {"useNoisePruning": False},
        {"subtreeValueBiasFactor": 0},
        {"useGraphSearch": False},
        {"nnPolicyTemperature": 1.5},
        {"rootPolicyTemperature": 1.5},
        {"rootNoiseEnabled": True},
        {"rootNumSymmetriesToSample": 4},
        {"rootDesiredPerChildVisitsCoeff": 8},
        {"wideRootNoise": 0.04},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_method_affects_the_search_repeatably(change):
    assert outcomes() != outcomes(**change) == outcomes(**change)


@pytest.mark.parametrize(
    ("rules", "turn", "recorded"),
    [
        ("chinese", 4, {"E7": 51, "C4": 46, "D6": 29, "E8": 22, "E5": 21, "C3": 11, "C5": 5}),
        ("japanese", 13, {"G6": 58, "G7": 131, "H3": 5, "H4": 2}),
    ],
)
def test_visits_match_those_recorded_from_katago(rules, turn, recorded):
    """KataGo 1.17.2 with the same network and settings; the first move is its choice."""
    settings = seeded(nnRandomize=False)
    game = play(empty_game(9, rules), " ".join(OPENING.split()[:turn]))
    visits = visits_by_move(b6_bot(settings).search.run(game, settings))
    assert next(iter(visits)) == next(iter(recorded))
    assert {move: visits[move] for move in recorded} == pytest.approx(recorded, abs=2)


@hypothesis_settings(max_examples=25, deadline=None, derandomize=True)
@given(
    size=st.tuples(st.integers(2, 5), st.integers(2, 4)),
    rules=st.sampled_from(sorted(NAMED_RULES)),
    threads=st.integers(1, 2),
    visits=st.integers(1, 300),
)
def test_games_on_tiny_boards_keep_the_count_and_the_rules(size, rules, threads, visits):
    """Such boards are all cycles, kos, suicides and endings."""
    game, search = Game(*size, NAMED_RULES[rules].with_komi(0.5)), synthetic_search()
    for _ in range(12):
        analysis = search.run(game, seeded(maxVisits=visits, numSearchThreads=threads))
        searched = sum(visits_by_move(analysis).values())
        assert analysis.root.visits == searched + 1 >= visits
        assert analysis.playouts == 0 or analysis.root.visits == visits
        assert all(game.is_legal(move.move) for move in analysis.moves)
        assert 0 <= analysis.root.winrate <= 1 and np.isfinite(analysis.root.utility)
        game.play(game.player, search.analysis(min_moves=1).moves[0].move)
    search.clear()
    assert search.node_count == 0


def test_a_finished_game_keeps_its_weight_a_visit_in_a_long_search():
    game, search = empty_game(2, "tromp-taylor"), synthetic_search()
    game.play(game.player, None)
    search.run(game, seeded(maxVisits=300_000, uncertaintyMaxWeight=7.3, conservativePass=False))
    (ending,) = (edge for edge in search.node_info([], 1).edges if edge.move is None)
    assert ending.visits > 290_000
    assert ending.weight / ending.visits == pytest.approx(7.3, rel=1e-3)


def test_transpositions_share_nodes():
    rows = [Restriction(c, tuple((x, 2 * c) for x in range(9)), 4, allow=True) for c in Color]
    broad = seeded(maxVisits=2000, cpuctExploration=10, nnPolicyTemperature=5, fpuReductionMax=0)

    def nodes(graph):
        search = synthetic_search()
        search.run(empty_game(), broad.updated({"useGraphSearch": graph}), restrictions=rows)
        return search.node_count

    assert nodes(True) < 0.95 * nodes(False)


def test_the_tree_is_reused_after_moves_and_only_then():
    game, search = empty_game(), synthetic_search()
    search.run(game, SEEDED)
    assert search.run(game, seeded(maxPlayouts=50, maxVisits=None)).root.visits == 250
    best = search.analysis().moves[0]
    for move in best.pv[:2]:
        game.play(game.player, move)
    assert search.run(game, SEEDED).playouts == 200 - best.pv_visits[1]
    assert search.node_count <= 200
    assert search.run(game, seeded(winLossUtilityFactor=0.5)).playouts == 200
    for change in (game.undo, lambda: game.set_komi(0), lambda: game.set_player(Color.BLACK)):
        search.run(game, SEEDED)
        change()
        assert search.run(game, SEEDED).playouts == 200


def test_a_node_can_outgrow_its_window_of_moves():
    game, search = play(empty_game(), "A2"), synthetic_search()
    settings = seeded(nnPolicyTemperature=5, cpuctExploration=10, fpuReductionMax=0)
    for visits in (12000, 1):  # The second search only shows a node that was below the root.
        analysis = search.run(game, settings.updated({"maxVisits": visits}))
        assert len(analysis.moves) == len({move.move for move in analysis.moves}) > 70
        game.play(game.player, analysis.moves[0].move)


def test_an_endless_search_can_be_read_while_it_runs_and_stopped():
    search = synthetic_search()
    search.start(empty_game(19), seeded(numSearchThreads=2), endless=True, ownership=True)
    while search.visits < 3000:
        analysis = search.analysis(ownership=True, moves_ownership=True, max_moves=3)
        assert analysis is None or abs(analysis.ownership).max() <= 1
        assert not search.wait(0.001)
    search.stop()
    assert search.wait(0)
    assert search.analysis().root.visits == search.visits >= 3000


def test_a_search_stopped_at_once_still_has_its_root():
    search = synthetic_search()
    search.start(empty_game(), SEEDED, endless=True)
    search.stop()
    assert search.analysis(min_moves=3).moves[2].prior > 0


@pytest.mark.parametrize("healthy", [0, 1, 50])
def test_a_fault_ends_every_thread_and_the_next_search_starts_afresh(healthy):
    search = synthetic_search(healthy=healthy)
    for _ in range(2):
        with pytest.raises(KatacyError, match="NaN"):
            search.run(empty_game(), seeded(numSearchThreads=2))
    assert search.node_count == 0


def test_ownership_is_the_weighted_mean_over_the_tree():
    game, search = play(empty_game(), "C3"), synthetic_search(seeded(nnRandomize=False))
    analysis = search.run(game, seeded(maxVisits=2), ownership=True)
    (move,) = (move for move in analysis.moves if move.symmetry_of is None)
    maps = [search.evaluator.evaluate(game, SEEDED).white_ownership]
    game.play(game.player, move.move)
    maps.append(search.evaluator.evaluate(game, SEEDED).white_ownership)
    weights = [analysis.raw.weight, move.values.weight]
    mean = np.average(maps, axis=0, weights=weights)
    stdev = np.sqrt(np.average((maps - mean) ** 2, axis=0, weights=weights))
    np.testing.assert_allclose(analysis.ownership, mean, atol=0.004)
    np.testing.assert_allclose(analysis.ownership_stdev, stdev, atol=0.004)


def test_a_stream_of_searches_counts_a_variation_from_its_second_move():
    settings = seeded(analysisPVLen=1)
    ((_, analysis),) = search_each(
        SearchPool(synthetic_evaluator()), [empty_game()], settings, Limits(200)
    )
    assert max(len(move.pv) for move in analysis.moves) == 2


@pytest.mark.parametrize("values", [[0.0, 0.0], [1e-200, 1e-300]])
def test_a_move_is_drawn_even_from_priors_that_vanish(values):
    assert draw(np.array(values), 0.1, Generator("tests")) == 0
