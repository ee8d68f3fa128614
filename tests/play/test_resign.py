import pytest
from diagrams import play
from searching import empty_game, seeded, synthetic_evaluator

from katacy.game.game import Game
from katacy.game.rules import parse_rules
from katacy.game.vertex import Color, Move
from katacy.play.bot import Bot
from katacy.play.resign import dynamic_advantage, effort, should_resign
from katacy.search.pool import SearchPool

RESIGNING = seeded(allowResignation=True)
LOST = [-0.95] * 3


def handicap_game(stones, moves=0):
    setup = [Move(Color.BLACK, (2 * x, 0)) for x in range(stones)]
    game = Game(19, 19, parse_rules("japanese", 0.5), stones=setup, first_player=Color.WHITE)
    for turn in range(moves):
        game.play(game.player, (turn % 19, 1 + turn // 19 + turn // 38))
    return game


def test_resigning_needs_permission_a_run_of_lost_turns_and_a_real_deficit():
    game = empty_game()
    assert should_resign(game, RESIGNING, LOST, -3)
    assert not should_resign(game, seeded(), LOST, -3)
    assert not should_resign(game, RESIGNING, LOST[:2], -3)
    assert not should_resign(game, RESIGNING, [-0.95, -0.8, -0.95], -3)
    assert not should_resign(game, RESIGNING.updated({"resignMinScoreDifference": 5}), LOST, -3)
    assert not should_resign(game, RESIGNING.updated({"resignMinMovesPerBoardArea": 0.1}), LOST, -3)


def test_white_in_a_handicap_game_resigns_only_when_behind_schedule():
    assert not should_resign(handicap_game(5, 20), RESIGNING, LOST, -200)
    assert not should_resign(handicap_game(5, 100), RESIGNING, LOST, -50)
    assert should_resign(handicap_game(5, 100), RESIGNING, LOST, -80)
    assert should_resign(handicap_game(5, 200), RESIGNING, LOST, -50)


def test_effort_falls_after_passes_and_in_a_won_game():
    settings = seeded(
        searchFactorAfterOnePass=0.5,
        searchFactorAfterTwoPass=0.25,
        searchFactorWhenWinning=0.4,
        searchFactorWhenWinningThreshold=0.9,
    )
    games = [play(empty_game(), moves) for moves in ("A1 A2", "A1 pass", "A1 pass A2 pass")]
    assert [effort(game, settings, []) for game in games] == [1, 0.5, 0.25]
    assert effort(games[0], settings, [1, 0.95, 1]) == pytest.approx(0.7)
    assert (
        Bot(SearchPool(synthetic_evaluator())).choose_move(games[2], settings).analysis.root.visits
        == 50
    )


def test_the_advantage_starts_at_its_cap_and_follows_the_win_rate():
    game, settings = handicap_game(3), seeded()
    assert dynamic_advantage(empty_game(19), settings, [], 0) == 0
    assert dynamic_advantage(game, settings, [], 0) == 1.375
    steps = [dynamic_advantage(game, settings, [value], 1) for value in (-0.95, -0.7, 0)]
    assert steps == [1.125, 1, 0.875]
    assert dynamic_advantage(play(game, "K10"), settings, [0], -1) == -0.875


def test_a_set_advantage_replaces_the_dynamic_one():
    bot, game = Bot(SearchPool(synthetic_evaluator())), handicap_game(3)
    assert bot.choose_move(game, seeded()).playout_doubling_advantage == 1.375
    fixed = seeded(playoutDoublingAdvantage=1, playoutDoublingAdvantagePla="BLACK")
    assert bot.choose_move(game, fixed).playout_doubling_advantage == -1


@pytest.mark.parametrize("advantage", [0, 1])
def test_pondering_feeds_the_next_search(advantage):
    game, bot = empty_game(), Bot(SearchPool(synthetic_evaluator()))
    settings = seeded(maxVisitsPondering=300, playoutDoublingAdvantage=advantage)
    game.play(game.player, bot.choose_move(game, settings).move)
    bot.ponder(game, settings)
    bot.search.wait()
    reply = bot.search.analysis().moves[0]
    assert bot.search.playouts < bot.search.visits == 300
    game.play(game.player, reply.move)
    assert bot.choose_move(game, settings).analysis.playouts == 200 - reply.values.visits
