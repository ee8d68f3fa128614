import threading
from contextlib import closing

import numpy as np
import pytest
from training_rows import GAMES, network_bytes, self_player

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio import rows as layout
from katacy.dataio.records import Record
from katacy.dataio.rows import Target
from katacy.dataio.sgf import format_score
from katacy.dataio.sgf_syntax import parse_sgf
from katacy.engine.catalog import STARTER
from katacy.game.game import Game
from katacy.game.rules import Rules, Scoring
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.evaluator import Evaluator
from katacy.search.gumbel import halve
from katacy.search.points import index_of, policy_of
from katacy.search.pool import SearchPool
from katacy.search.search import Search
from katacy.search.steps import run_steps
from katacy.selfplay.game import SelfPlayer
from katacy.selfplay.komi import even_komi
from katacy.selfplay.openings import Openings
from katacy.selfplay.source import LocalSource
from katacy.selfplay.turns import DEFAULTS, Mover

SEEDED = Settings({"searchRandSeed": 1, "numSearchThreads": 1})


@pytest.fixture(scope="module")
def evaluator():
    return Evaluator(load_backend("net", content=network_bytes()), SEEDED)


@pytest.mark.parametrize("gumbel", [False, True])
def test_a_games_record_replays_to_the_result_in_its_rows(gumbel):
    player = self_player(useGumbel=gumbel, maxMovesPerGame=None, estimateLeadProb=0.3)
    for _ in range(12):
        game = run_steps(player.play())
        record = Record(parse_sgf(game.sgf, []), "game")
        end = record.game()
        assert record.root.get("RE") == ("Void" if end.is_void else format_score(end.white_score()))
        for t, policy in zip(game.rows[layout.TARGETS], game.rows[layout.POLICIES], strict=True):
            position = record.game(int(t[Target.TURN]))
            sign = 1 if position.player.letter == "W" else -1
            assert t[Target.FINAL_SCORE] == sign * end.white_score() * (not end.is_void)
            for place in np.flatnonzero(policy[0][:-1]).tolist():
                assert position.is_legal((place % 5, place // 5))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"useGumbel": True},
        {"cheapSearchProb": 1, "cheapSearchTargetWeight": 1},
        {"nnPolicyTemperature": 2},
        {"rootPolicyOptimism": 1},
        {"rootNumSymmetriesToSample": 4},
        {"ignorePreRootHistory": True},
    ],
)
def test_the_raw_columns_are_the_networks_own_outputs(evaluator, changes):
    plain = {"komiStdev": 0, "scoringRules": "AREA", "searchRandSeed": 1}
    settings = Settings(GAMES | plain | changes)
    pool = SearchPool(evaluator)
    player = SelfPlayer(settings, lambda: pool, np.random.default_rng(0))
    games = [run_steps(player.play()) for _ in range(3)]
    rows = [(game.sgf, row) for game in games for row in game.rows[layout.TARGETS]]
    assert len(rows) > 5
    for sgf, row in rows:
        position, wanted = Record(parse_sgf(sgf, []), "game").game(int(row[Target.TURN])), []
        sign = 1 if position.player.letter == "W" else -1
        for raw in evaluator.evaluate_many([position] * 8, SEEDED, symmetries=range(8), optimism=0):
            policy = policy_of(raw)[policy_of(raw) > 0]
            values = sign * (raw.white_win - raw.white_loss), sign * raw.white_score
            wanted.append(pytest.approx([*values, -policy @ np.log(policy)], abs=1e-4))
        assert row[57:60].tolist() in wanted
    if not changes:
        assert np.mean([abs(row[31] - row[59]) for _, row in rows]) > 0.01


def test_rows_say_which_moves_an_earlier_network_played(evaluator):
    plain = {"policySurpriseDataWeight": 0, "valueSurpriseDataWeight": 0, "maxMovesPerGame": 4}
    plain |= {"searchRandSeed": 1, "bSizes": 9}  # So that two passes do not end the game early.
    settings = Settings(GAMES | plain | {"initGamesWithPolicy": False, "estimateLeadProb": 0})
    first, second, third = (SearchPool(Evaluator(evaluator.backend, SEEDED)) for _ in range(3))
    networks = iter([first, first, second, second])  # The first draws the opening.
    player = SelfPlayer(settings, lambda: next(networks, third), np.random.default_rng(0))
    assert run_steps(player.play()).rows[layout.TARGETS][:, 49:51].tolist() == [
        [1, 2],
        [1, 1],
        [1, 1],
        [1, 0],
    ]
    assert not run_steps(player.play()).rows[layout.TARGETS][:, 49:51].any()


def test_the_same_network_again_is_no_change_of_network():
    with closing(LocalSource(Settings(GAMES | {"numGameThreads": 1}), 1)) as pool:
        seen = []
        for seed in (0, 0, 1):
            pool.use("net", network_bytes(seed))
            seen.append(pool.pool)
    assert seen[0] is seen[1] is not seen[2]


def test_the_number_of_threads_does_not_depend_on_the_number_of_games(monkeypatch):
    begun, play = [], SelfPlayer.play
    monkeypatch.setattr(SelfPlayer, "play", lambda *given: begun.append(1) or play(*given))

    def threads_for(games_at_once):
        begun.clear()
        before = set(threading.enumerate())
        settings = Settings(GAMES | {"numGameThreads": games_at_once, "maxMovesPerGame": 3})
        with closing(LocalSource(settings, 1)) as source:
            source.use("net", network_bytes())
            finished = source.take(60)
            assert finished and len(begun) >= games_at_once
            return sorted(thread.name for thread in set(threading.enumerate()) - before)

    expected = ["katacy futures", "katacy self-play", "katacy worker"]
    assert threads_for(1) == threads_for(100) == expected


def test_cheap_moves_give_no_rows():
    plain = {"policySurpriseDataWeight": 0, "valueSurpriseDataWeight": 0, "maxVisits": 9}
    player = self_player(cheapSearchProb=0.5, cheapSearchVisits=3, **plain)
    games = [run_steps(player.play()) for _ in range(10)]
    visits = np.concatenate([game.rows[layout.TARGETS][:, Target.VISITS] for game in games])
    assert set(visits) == {9}
    assert 0.3 < len(visits) / sum(game.sgf.count(";") for game in games) < 0.6


def test_temperature_spares_the_moves_above_its_threshold(evaluator):
    def moves(below):
        cold = {"chosenMoveTemperature": 0, "chosenMoveTemperatureEarly": 0, "cheapSearchProb": 1}
        broad = {"maxVisits": 100, "cpuctExploration": 10, "nnPolicyTemperature": 5}
        settings = SEEDED.updated(cold | broad | {"chosenMoveTemperatureOnlyBelowProb": below})
        mover, random = Mover(settings), np.random.default_rng(0)
        turns = [
            run_steps(mover.turn(Search(SearchPool(evaluator)), Game(5), [], random))
            for _ in range(20)
        ]
        return {turn.move for turn in turns}

    assert len(moves(1)) == 1 < len(moves(0.01))


def test_a_decided_game_is_finished_cheaply(evaluator):
    mover = Mover(Settings({"maxVisits": 40, "reducedVisitsMin": 4, "cheapSearchProb": 0}))
    search, random = Search(SearchPool(evaluator)), np.random.default_rng(0)
    first = run_steps(mover.turn(search, Game(5), [], random))

    def after(*wins):
        past = [type(first)(**vars(first) | {"value": np.array([w, 1 - w, 0, 0])}) for w in wins]
        found = run_steps(mover.turn(search, Game(5), past, random))
        return found.visits, round(found.weight, 3)

    assert after(1, 0, 1) == after(0, 1, 0) == (4, 0.1)
    assert after(0.975, 0, 1) == (31, 0.775)
    assert after(1, 1, 1) == after(1, 0) == (40, 1)


def test_forced_playouts_are_pruned_from_the_policy_target():
    evaluator = Evaluator(load_backend(STARTER), SEEDED)
    mover = Mover(SEEDED.updated({"maxVisits": 200, "cheapSearchProb": 0}))
    found = run_steps(
        mover.turn(Search(SearchPool(evaluator)), Game(9), [], np.random.default_rng(0))
    )
    visited = found.move_values[2] > 0
    assert np.count_nonzero(found.policy) < visited.sum() and not found.policy[~visited].any()


def test_halving_spends_its_visits_on_ever_fewer_moves(evaluator):
    settings = SEEDED.with_defaults(DEFAULTS).updated({"gumbelMoves": 8, "useGraphSearch": False})
    noise = np.random.default_rng(0).gumbel(size=50)
    found = run_steps(halve(Search(SearchPool(evaluator)), Game(7), settings, 49, noise))
    visits = {index_of(Game(7), one.move): one.visits for one in found.node.edges}
    assert sorted(visits.values()) == [2] * 4 + [6] * 2 + [14] * 2 and visits[found.winner] == 14
    assert set(visits) == set(np.argsort(-(np.log(found.root.priors) + noise))[:8].tolist())
    gains = {index_of(Game(7), one.move): one.utility for one in found.node.edges}
    by_policy = sorted(gains, key=lambda move: found.policy[move] / found.root.priors[move])
    assert by_policy == sorted(gains, key=gains.get)


def test_the_even_komi_evens_the_game():
    evaluator = Evaluator(load_backend(STARTER), SEEDED)
    for komi in (-20, 7, 30):
        assert (
            5
            < run_steps(even_komi(SearchPool(evaluator), Game(9, 9, Rules(komi=komi)), SEEDED))
            < 9
        )


def test_the_lead_is_for_the_player_to_move():
    changes = {"bSizes": "7", "allowRectangleProb": 0, "komiMean": 25, "komiBigStdevProb": 0}
    changes |= {"maxMovesPerGame": 6, "estimateLeadProb": 1, "compensateAfterPolicyInitProb": 0}
    t = run_steps(self_player(0, STARTER.read_bytes(), **changes).play()).rows[layout.TARGETS]
    assert (
        t[:, Target.LEAD_WEIGHT].all()
        and (t[:, Target.LEAD] * np.sign(t[:, Target.KOMI]) > 5).all()
    )


def test_openings_vary_as_the_settings_say(evaluator):
    changes = {"bSizes": "5, 13", "bSizeRelProbs": "3,1", "handicapProb": 0.5, "komiMean": 6}
    openings, random = Openings(Settings(GAMES | changes)), np.random.default_rng(0)
    pool = SearchPool(evaluator)
    games = [run_steps(openings.draw(pool, openings.draw_size(random), random)) for _ in range(120)]
    assert {(game.width, game.height) for game in games} == {(5, 5), (5, 13), (13, 5), (13, 13)}
    assert 75 < sum(game.width == 5 for game in games) < 105
    assert {game.handicap for game in games} == {0, 2, 3}
    assert (
        len({game.rules.compact() for game in games}) > 20
        and len({g.rules.komi for g in games}) > 8
    )
    assert not any(game.rules.button and game.rules.scoring == Scoring.TERRITORY for game in games)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bSizes": "9 99"}, "in bSizes, each must be an integer from 2 to 25"),
        ({"bSizes": ","}, "in bSizes"),
        ({"bSizeRelProbs": "1 2"}, "a number for each"),
        ({"koRules": "SIMPLE FANCY"}, "in koRules.*POSITIONAL"),
        ({"dataBoardLen": 9}, "at least 19"),
    ],
)
def test_a_bad_list_is_named(changes, words):
    with pytest.raises(KatacyError, match=words):
        Openings(Settings(changes))
