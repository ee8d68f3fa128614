from collections import Counter

import numpy as np
import pytest
from diagrams import at, game_from, play
from searching import SEEDED, empty_game, names, seeded, synthetic_evaluator, synthetic_search

from katacy.core.errors import KatacyError
from katacy.core.random import Generator
from katacy.game.vertex import Color
from katacy.neuralnet.request import root_request
from katacy.play.bot import Bot
from katacy.search.points import index_of, move_at
from katacy.search.pool import SearchPool
from katacy.search.results.choice import draw
from katacy.search.root.anti_mirror import is_mirroring
from katacy.search.root.endgame import ending_bonus, useless_moves
from katacy.search.root.preparation import prepare_root
from katacy.search.search import Restriction


def root_of(game, **changes):
    settings = seeded(**changes)
    evaluations = root_request(synthetic_evaluator(), game, settings).run_here()
    return prepare_root(game, settings, evaluations, [], {}, Generator("root"))


@pytest.mark.parametrize(
    ("game", "distinct"),
    [
        (empty_game(9), 15),
        (empty_game(5, height=3), 6),
        (play(empty_game(5), "B2"), 14),
        (play(empty_game(5), "B1"), 24),
    ],
)
def test_one_of_each_set_of_symmetric_moves_is_searched_and_all_are_reported(game, distinct):
    search = synthetic_search()
    search.run(game, SEEDED, ownership=True)
    moves = search.analysis(min_moves=100, moves_ownership=True).moves
    assert sum(move.symmetry_of is None for move in moves) == distinct + 1
    assert Counter(move.move for move in moves) == Counter(game.legal_moves())
    by_move = {move.move: move for move in moves}
    for twin in (move for move in moves if move.symmetry_of):
        source = by_move[twin.symmetry_of]
        assert twin.values == source.values
        for ours, theirs in zip(twin.pv, source.pv, strict=True):
            assert ours is None or twin.ownership[ours[::-1]] == source.ownership[theirs[::-1]]


def test_black_opens_in_the_upper_right():
    game = empty_game(19)
    searched = names(game, (move_at(game, i) for i in np.flatnonzero(root_of(game).priors >= 0)))
    assert {"Q16", "R16"} <= searched and not {"D4", "Q4", "Q17"} & searched


def test_avoided_and_allowed_moves_hold_until_their_depth():
    game = play(empty_game(5), "B1")
    allowed = (at(game, "A5"), at(game, "C3"))
    avoided = tuple((x, y) for x in range(5) for y in range(4))
    restrictions = [
        Restriction(Color.WHITE, allowed, 1, True),
        Restriction(Color.BLACK, avoided, 2),
    ]
    flat = seeded(maxVisits=2000, rootPolicyTemperature=50, rootPolicyTemperatureEarly=50)
    moves = synthetic_search().run(game, flat, restrictions=restrictions).moves
    assert {move.move for move in moves} == set(allowed)
    assert all(move.pv[1] not in avoided for move in moves)
    assert any(step in avoided for move in moves for step in move.pv[3::2])


def test_with_every_move_avoided_the_search_ends_and_the_bot_passes():
    nothing = [Restriction(Color.BLACK, (), 1, allow=True)]
    decision = Bot(SearchPool(synthetic_evaluator())).choose_move(
        empty_game(), SEEDED, restrictions=nothing
    )
    assert (decision.move, decision.analysis.moves) == (None, ())


def test_a_restriction_off_the_board_is_refused():
    with pytest.raises(KatacyError, match="off the 9x9 board"):
        synthetic_search().start(
            empty_game(), SEEDED, restrictions=[Restriction(Color.BLACK, ((9, 0),), 1)]
        )


def test_temperature_and_noise_reshape_the_policy():
    game = play(empty_game(), "B1")
    plain = root_of(game).priors
    legal = plain >= 0
    flattened = root_of(game, rootPolicyTemperature=2).priors[legal]
    np.testing.assert_allclose(flattened, plain[legal] ** 0.5 / (plain[legal] ** 0.5).sum())
    noise = (root_of(game, rootNoiseEnabled=True).priors - 0.75 * plain)[legal]
    assert noise.min() > -1e-12 and noise.sum() == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("temperature", "below", "odds"),
    [(1, 1, [6, 3, 1]), (0.5, 1, [36, 9, 1]), (0, 1, [1, 0, 0]), (0.5, 0.2, [6, 3, 0.5])],
)
def test_moves_are_drawn_with_temperature(temperature, below, odds):
    random = Generator("draws")
    draws = [draw(np.array([6.0, 3, 1]), temperature, random, below) for _ in range(3000)]
    shares = np.bincount(draws, minlength=3) / 3000
    np.testing.assert_allclose(shares, np.divide(odds, sum(odds)), atol=0.025)


SETTLED = """
    . X . X O . O
    X X X X O O .
    . . O X O . O
    . X X X O O O
"""
OWNED = np.array([[1.0] * 4 + [-1.0] * 3] * 4)


@pytest.mark.parametrize(("rules", "for_pass"), [("chinese", 0), ("japanese", -2 / 3)])
def test_idle_moves_in_settled_territory_are_discouraged_but_cleanup_is_not(rules, for_pass):
    game = game_from(SETTLED, rules)
    bonus = ending_bonus(game, OWNED)
    found = [bonus[index_of(game, at(game, move))] for move in ("A4", "A1", "F2", "B2", "pass")]
    assert found == pytest.approx([-1, -1, -1, 0, for_pass])


def test_pass_alive_areas_are_left_alone_after_four_passes():
    game = game_from(SETTLED, moves="A1 pass B2 pass C2 pass")
    assert not useless_moves(game).any()
    assert useless_moves(play(game, "pass pass"))[index_of(game, at(game, "A4"))]


def test_mirroring_is_noticed_only_when_it_has_gone_on_and_is_still_going():
    game = empty_game(19)
    noticed = []
    for x in range(16):
        game.play(Color.BLACK, (x, 3))
        game.play(Color.WHITE, (18 - x, 15))
        noticed.append(is_mirroring(game))
    assert noticed == [False] * 13 + [True] * 3
    assert not is_mirroring(play(game, "A1 A2"))
