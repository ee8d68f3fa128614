from collections import Counter

import numpy as np
import pytest
from random_network import write_random_network
from searching import SEEDED, empty_game

from katacy.core.errors import KatacyError
from katacy.game.vertex import Color
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.synthetic import SyntheticBackend
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.request import root_request
from katacy.play.bot import Bot
from katacy.search.points import index_of, move_at, policy_of
from katacy.search.pool import SearchPool
from katacy.search.search import Restriction, Search

HUMAN = SEEDED.updated({"humanSLProfile": "rank_5k", "rootSymmetryPruning": False})
FOLLOWING = HUMAN.updated({"humanSLCpuctPermanent": 1000, "maxVisits": 600})
"""So much exploration that visits go by the priors alone."""
GAME = empty_game(4)


@pytest.fixture(scope="module")
def evaluator(tmp_path_factory):
    path = write_random_network(tmp_path_factory.mktemp("human") / "h.bin.gz", 15, human=True)
    return Evaluator(
        SyntheticBackend(callers=2), SEEDED, load_backend(path, BackendOptions("cpu", threads=1))
    )


def shares(pairs):
    counts = np.zeros(GAME.width * GAME.height + 1)
    for move, count in pairs:
        counts[index_of(GAME, move)] += count
    return counts / counts.sum()


def distance(one, other):
    return np.abs(np.nan_to_num(one) - np.nan_to_num(other)).sum() / 2


def test_a_profile_alone_leaves_the_search_as_it_was(evaluator):
    plain, human = (
        Search(SearchPool(evaluator)).run(GAME, settings)
        for settings in (HUMAN.updated({"humanSLProfile": None}), HUMAN)
    )
    assert (plain.human, plain.root) == (None, human.root)
    assert human.moves[0].human_prior == policy_of(human.human)[index_of(GAME, human.moves[0].move)]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("kind", ["Weightless", "Weightful"])
def test_root_visits_follow_the_human_policy_and_count_only_with_weight(evaluator, kind, threads):
    changes = {f"humanSLRootExploreProb{kind}": 1, "numSearchThreads": threads}
    analysis = Search(SearchPool(evaluator)).run(GAME, FOLLOWING.updated(changes))
    visits = shares((move.move, move.values.weight) for move in analysis.moves)
    assert (
        distance(visits, policy_of(analysis.human)) < 0.06 < distance(visits, policy_of(analysis))
    )
    assert sum(move.values.visits for move in analysis.moves) >= 599
    assert analysis.root.visits == (1 if kind == "Weightless" else 600)


@pytest.mark.parametrize(("place", "depth"), [("Opp", 1), ("Pla", 2)])
def test_deeper_visits_follow_it_only_for_the_chosen_side(evaluator, place, depth):
    line = [(1, 1), (2, 1)][:depth]
    forced = [Restriction(Color(i + 1), (move,), i + 1, allow=True) for i, move in enumerate(line)]
    game = GAME.copy()
    for move in line:
        game.play(game.player, move)
    expected = policy_of(root_request(evaluator.human, game, HUMAN).run_here()[0])
    for side in ("Opp", "Pla"):
        search = Search(SearchPool(evaluator))
        settings = FOLLOWING.updated({f"humanSL{side}ExploreProbWeightful": 1})
        search.run(GAME, settings, restrictions=forced)
        visits = shares((edge.move, edge.weight) for edge in search.node_info(line).edges)
        assert (distance(visits, expected) < 0.06) == (side == place)


def test_human_exploration_keeps_off_avoided_moves(evaluator):
    avoided = Restriction(Color.BLACK, tuple(move_at(GAME, i) for i in range(10)), 1)
    settings = FOLLOWING.updated({"humanSLRootExploreProbWeightless": 0.5})
    analysis = Search(SearchPool(evaluator)).run(GAME, settings, restrictions=[avoided])
    assert {index_of(GAME, move.move) for move in analysis.moves} == set(range(10, 17))


def test_moves_are_drawn_from_the_human_policy_even_without_visits(evaluator):
    temperatures = {"chosenMoveTemperature": 1, "chosenMoveTemperatureEarly": 1}
    settings = HUMAN.updated(temperatures | {"humanSLChosenMoveProp": 1, "maxVisits": 3})
    bot, drawn = Bot(SearchPool(evaluator)), Counter()
    for seed in range(400):
        decision = bot.choose_move(GAME, settings.updated({"searchRandSeed": seed}))
        drawn[decision.move] += 1
    assert len(drawn) > 8
    assert distance(shares(drawn.items()), policy_of(decision.analysis.human)) < 0.13


def test_the_odds_fall_with_the_utility_lost_and_passing_can_be_left_to_the_search(evaluator):
    settings = FOLLOWING.updated({"humanSLRootExploreProbWeightful": 1})
    own = {
        move.move: move.selection_value
        for move in Search(SearchPool(evaluator)).run(GAME, settings).moves
    }
    changes = {"ChosenMoveProp": 1, "ChosenMovePiklLambda": 0.1, "ChosenMoveIgnorePass": True}
    settings = settings.updated({f"humanSL{name}": value for name, value in changes.items()})
    moves = {move.move: move for move in Search(SearchPool(evaluator)).run(GAME, settings).moves}
    assert moves.pop(None).selection_value == own[None]
    scales = [
        m.selection_value / m.human_prior / np.exp(m.values.utility / 0.1) for m in moves.values()
    ]
    assert scales == pytest.approx([scales[0]] * len(scales))


def test_a_fault_in_the_human_network_ends_the_search():
    evaluator = Evaluator(SyntheticBackend(), SEEDED, SyntheticBackend(healthy=5))
    with pytest.raises(KatacyError, match="NaN"):
        Search(SearchPool(evaluator)).run(
            GAME, HUMAN.updated({"humanSLOppExploreProbWeightful": 1})
        )
