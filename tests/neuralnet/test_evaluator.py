from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from diagrams import at, play
from random_network import write_random_network
from searching import SEEDED, empty_game, seeded, synthetic_evaluator, synthetic_search

from katacy.core.errors import KatacyError
from katacy.game.game import Game
from katacy.game.vertex import Color
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.features import Encoder
from katacy.neuralnet.request import root_request
from katacy.search.pool import SearchPool
from katacy.search.search import Search


def random_evaluator(tmp_path, version, **options):
    path = write_random_network(tmp_path / "net.bin.gz", version, **options)
    return Evaluator(
        load_backend(path, BackendOptions("cpu", cpu_precision="fp32", threads=1)), SEEDED
    )


def softmax(logits):
    odds = np.exp(logits - np.nanmax(logits))
    return odds / np.nansum(odds)


def softplus(x):
    return np.logaddexp(0, x)


@pytest.mark.parametrize("version", [8, 9, 10, 14, 17])
@pytest.mark.parametrize(
    ("rules", "moves"), [("japanese", "C3 D4 B2"), ("tromp-taylor", "A2 E5 B1 D4")]
)
def test_outputs_follow_the_formulas_of_each_version(tmp_path, version, rules, moves):
    evaluator = random_evaluator(tmp_path, version)
    game = play(empty_game(7, rules, height=5), moves)
    planes, globals_ = Encoder().inputs(game)
    points, scalars = (raw[0] for raw in evaluator.backend.evaluate([planes], [globals_]))
    got = evaluator.evaluate(game, SEEDED, optimism=0.25)

    legal = [[game.is_legal((x, y)) for x in range(7)] for y in range(5)]
    logits = np.where(legal, points[..., :2] @ [0.75, 0.25], np.nan)
    policy = softmax(np.append(logits, scalars[:2] @ [0.75, 0.25]))
    np.testing.assert_allclose(np.append(got.policy, got.pass_policy), policy, rtol=1e-4)
    sign = 1 if game.player == Color.WHITE else -1
    np.testing.assert_allclose(got.white_ownership, sign * np.tanh(points[..., 2]), atol=1e-5)

    win, loss, void = softmax(np.where([True, True, rules == "japanese"], scalars[2:5], -np.inf))
    scale = evaluator.backend.info.multipliers
    score, stdev = scalars[5] * scale.score_mean, softplus(scalars[6]) * scale.score_stdev
    expected = [*(win, loss)[::sign], void, sign * scalars[7] * scale.lead * (1 - void)]
    expected += [sign * score * (1 - void), (score**2 + stdev**2) * (1 - void)]
    time, errors = softplus(scalars[8]) * scale.variance_time, scalars[9:]
    scales = np.array([scale.shortterm_value_error, scale.shortterm_score_error])
    expected += {
        8: [-1, -1, -1],
        9: [time, *softplus(errors) * [1, 10]],
        10: [time, *np.sqrt(softplus(errors) * scales)],
    }.get(version, [time, *softplus(errors / 2) * np.sqrt(scales)])
    np.testing.assert_allclose(list(vars(got).values())[:9], expected, rtol=1e-4, atol=1e-6)


def test_a_symmetry_gives_the_turned_answer_for_the_turned_position(tmp_path):
    evaluator = random_evaluator(tmp_path, 15)
    moves = [(0, 1), (3, 2), (4, 4), (1, 3)]
    game, transposed = Game(5), Game(5)
    for x, y in moves:
        game.play(game.player, (x, y))
        transposed.play(transposed.player, (y, x))
    turned = evaluator.evaluate(game, SEEDED, symmetry=4)
    plain = evaluator.evaluate(transposed, SEEDED)
    np.testing.assert_allclose(turned.policy, plain.policy.T, rtol=1e-5)
    np.testing.assert_allclose(turned.white_ownership, plain.white_ownership.T, atol=1e-6)
    assert turned.white_win != evaluator.evaluate(game, SEEDED).white_win


def test_many_positions_share_batches_and_keep_their_order():
    evaluator = synthetic_evaluator()
    games = [play(empty_game(), f"A{row}") for row in range(1, 9)]
    together = evaluator.evaluate_many(games, SEEDED)
    assert (evaluator.evaluations, evaluator.batches) == (8, 2)
    for game, evaluation in zip(games, together, strict=True):
        np.testing.assert_array_equal(evaluation.policy, evaluator.evaluate(game, SEEDED).policy)


def test_searches_that_share_an_evaluator_get_their_own_answers():
    evaluator = synthetic_evaluator(callers=1)
    games = [play(empty_game(side), move) for side in (7, 9) for move in ("A1", "C4", "E5")]
    settings = seeded(ignoreAllHistory=True)  # Or a cached answer could be another order's.
    pool = SearchPool(evaluator)
    with ThreadPoolExecutor(len(games)) as threads:
        results = list(threads.map(lambda game: Search(pool).run(game, settings), games))
    for game, result in zip(games, results, strict=True):
        assert result.root == synthetic_search().run(game, settings).root


def test_the_cache_spares_the_network_until_it_is_cleared():
    evaluator = synthetic_evaluator()
    first = Search(SearchPool(evaluator)).run(empty_game(), SEEDED)
    cold = evaluator.evaluations
    assert Search(SearchPool(evaluator)).run(empty_game(), SEEDED).moves == first.moves
    assert evaluator.evaluations == cold + 1  # The root is always evaluated.
    evaluator.clear_cache()
    Search(SearchPool(evaluator)).run(empty_game(), SEEDED)
    assert evaluator.evaluations == 2 * cold + 1


@pytest.mark.parametrize("power", [-1, 7, 9])
def test_a_cache_that_is_off_or_overflowing_changes_no_result(power):
    settings = seeded(maxVisits=3000)
    search = synthetic_search(seeded(nnCacheSizePowerOfTwo=power))
    search.run(empty_game(13), settings)
    search.clear()
    expected = synthetic_search().run(empty_game(13), settings)
    assert search.run(empty_game(13), settings).moves == expected.moves
    assert search.evaluator.evaluations > 4000


def test_the_cap_on_passing_yields_when_no_other_move_is_legal():
    game = play(empty_game(2), "A1 pass B2")  # White has no move but the pass.
    evaluation = root_request(synthetic_evaluator(), game, SEEDED).run_here()[0]
    assert not game.is_legal(at(game, "A2"))
    assert evaluation.pass_policy == 1


@pytest.mark.parametrize(("fails", "message"), [(False, "NaN"), (True, "failed to run")])
def test_a_fault_is_a_clear_error(fails, message):
    with pytest.raises(KatacyError, match=f"synthetic.*{message}"):
        synthetic_evaluator(healthy=0, fails=fails).evaluate(empty_game(), SEEDED)


def test_a_human_style_network_needs_a_profile_and_heeds_it(tmp_path):
    evaluator = random_evaluator(tmp_path, 15, human=True)
    with pytest.raises(KatacyError, match="humanSLProfile"):
        evaluator.evaluate(empty_game(), SEEDED)
    weak, strong = (
        Search(SearchPool(evaluator))
        .run(empty_game(), seeded(humanSLProfile=name, maxVisits=2))
        .moves[0]
        for name in ("rank_20k", "rank_9d")
    )
    assert weak.values != strong.values


def test_a_bad_symmetry_is_refused():
    with pytest.raises(KatacyError, match="0 to 7"):
        synthetic_evaluator().evaluate(empty_game(), SEEDED, symmetry=8)
