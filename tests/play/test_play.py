"""Go that the search must get right, with the starter network.

The few positions that the starter misreads use the stronger g170-b6c96.
"""

import pytest
from diagrams import DEAD_STONE, at, game_from, play
from searching import (
    SEEDED,
    b6_bot,
    empty_game,
    names,
    real_bot,
    seeded,
    synthetic_evaluator,
    visits_by_move,
)

from katacy.core.sync import Timer
from katacy.game.game import Game
from katacy.game.vertex import Color, Move
from katacy.play.bot import Bot
from katacy.play.clock import Clock
from katacy.search.pool import SearchPool

SEKI = """
    . . . . X O . . .
    . . . . X O . . .
    . . . . X O . . .
    . . . . X O . . .
    . . . . X O O O .
    . . . . X X X O .
    X X X X X X X O .
    O O O O O O X O .
    . X X X . O X O ."""
BENT_FOUR = """
    . . . . X O . . .
    . . . . X O . . .
    . . . . X O . . .
    . . . . X O . . .
    X X X . X O . . .
    O O X . X O . . .
    . O X X X O . . .
    X O O O X O . . .
    X X . O X O . . ."""
DOUBLE_KO = """
    X X O O
    X O . O
    X X O O
    X . X O
    X X O O
    . X O .
    X X O O"""
TRIPLE_KO = """
    X X O O
    X O . O
    X X O O
    X . X O
    X X O O
    X O . O
    X X O O"""
QUICK = seeded(maxVisits=40)


def play_out(bot, game, settings=QUICK):
    while not (game.is_over or game.is_stopped):
        assert len(game.moves) < 150
        game.play(game.player, bot.choose_move(game, settings).move)
    return game


@pytest.mark.parametrize(("breaker", "runs"), [("", False), ("G7", True)])
def test_stones_run_only_from_a_ladder_that_fails(breaker, runs):
    setup = {Color.BLACK: "C4 B3 C2 D2", Color.WHITE: f"C3 D10 K3 {breaker}"}
    board = empty_game(13)
    stones = [Move(color, at(board, name)) for color in Color for name in setup[color].split()]
    game = Game(13, 13, board.rules, stones=stones, first_player=Color.WHITE)
    analysis = real_bot().search.run(play(game, "D3 E3 D4 D5 E4 F4"), QUICK, ownership=True)
    assert (analysis.moves[0].move == at(game, "E5")) == runs
    assert (analysis.ownership[at(game, "C3")[::-1]] > 0) == runs


@pytest.mark.parametrize("rules", ["chinese", "japanese"])
def test_a_seki_is_left_alone_and_counted_alive(rules):
    bot, game = real_bot(), game_from(SEKI, rules, komi=20.5, prevent_cleanup=True)
    assert bot.dead_stones(game, SEEDED) == []
    played = names(game, (move.vertex for move in play_out(bot, game).moves))
    assert not played & {"A1", "E1"}


def test_bent_four_in_the_corner_dies_in_japanese_cleanup():
    game = play_out(b6_bot(), game_from(BENT_FOUR, "japanese", "pass pass", komi=6.5))
    assert game.scoring_area()[at(game, "B2")[::-1]] == Color.BLACK


@pytest.mark.parametrize("rules", ["chinese", "tromp-taylor", "aga"])
def test_neither_side_loses_its_group_in_a_double_ko(rules):
    game = play_out(real_bot(), game_from(DOUBLE_KO, rules, komi=0.5), seeded(maxVisits=300))
    assert game.stones()[0].tolist() == [Color.BLACK] * 2 + [Color.WHITE] * 2


def test_a_triple_ko_is_void_under_simple_ko_and_lost_under_superko():
    settings = seeded(maxVisits=1000)
    cycling = real_bot().search.run(game_from(TRIPLE_KO, "japanese", komi=0.5), settings)
    assert next(iter(visits_by_move(cycling))) in ("C6", "C2")
    assert cycling.root.no_result > 0.8
    banned = real_bot().search.run(game_from(TRIPLE_KO, "aga", "C6 B4 C2 B6 C4", 0.5), settings)
    assert "B2" not in visits_by_move(banned)
    assert banned.root.no_result == 0 and banned.root.winrate < 0.1


@pytest.mark.parametrize("rules", ["chinese", "japanese", "aga", "new-zealand"])
def test_a_dead_stone_is_listed_and_counted_after_two_passes(rules):
    bot, game = real_bot(), game_from(DEAD_STONE, rules, "pass pass", 6.5, prevent_cleanup=True)
    assert names(game, bot.dead_stones(game, SEEDED)) == {"A1"}
    assert bot.final_score(game, SEEDED) == (3.5 if rules == "japanese" else -2.5)


def test_a_game_under_strict_rules_is_counted_as_it_stands():
    bot, game = real_bot(), game_from(DEAD_STONE, "tromp-taylor", "pass pass", 6.5)
    assert (bot.dead_stones(game, SEEDED), bot.final_score(game, SEEDED)) == ([], 5.5)


@pytest.mark.parametrize("visits", [1, 40])
def test_under_strict_rules_a_dead_stone_is_captured_before_passing(visits):
    bot = real_bot()
    game = game_from(DEAD_STONE, "tromp-taylor", "pass", 6.5, first_player=Color.WHITE)
    while not game.is_over:
        game.play(Color.BLACK, bot.choose_move(game, seeded(maxVisits=visits)).move)
        if not game.is_over:
            play(game, "pass")
    assert (game.white_score(), game.lost_stones(Color.WHITE)) == (-2.5, 1)


@pytest.mark.parametrize("rules", ["chinese", "japanese", "aga"])
def test_under_friendly_rules_a_pass_is_answered_with_the_dead_stone_in_place(rules):
    options = {"first_player": Color.WHITE, "prevent_cleanup": True}
    game = game_from(DEAD_STONE, rules, "pass", 6.5, **options)
    bot = b6_bot() if rules == "chinese" else real_bot()
    assert bot.choose_move(game, seeded(maxVisits=100)).move is None


def test_a_pass_is_not_answered_while_a_border_is_open():
    game = play(empty_game(), "E5 C3 G3 C7 G7 pass")
    assert real_bot().choose_move(game, QUICK).move is not None


def test_no_side_search_begins_after_the_deadline():
    game = game_from(DEAD_STONE, "chinese", "pass", 6.5, first_player=Color.WHITE)
    counts = []
    for seconds in (10, 0):
        bot = Bot(SearchPool(real_bot().search.evaluator, Timer(simulated=True)))
        clock = Clock.byo_yomi(0, 10, 1).with_time_left(seconds, 1)
        bot.choose_move(game, seeded(maxVisits=1), clock=clock)
        counts.append(bot.search.evaluator.evaluations)
    assert counts[0] > counts[1] == 1


def test_a_lost_game_is_resigned_after_three_turns():
    bot, game = real_bot(), empty_game(komi=60.5)
    settings = QUICK.updated({"allowResignation": True, "playoutDoublingAdvantage": 0})
    resigns = []
    for reply in ("C3", "G7", "C7"):
        decision = bot.choose_move(game, settings)
        resigns.append(decision.resigns)
        game.play(Color.BLACK, decision.move)
        play(game, reply if game.is_legal(at(game, reply)) else "A1")
    assert resigns == [False, False, True]


def test_free_handicap_stones_are_spread_out_off_the_edge():
    stones = b6_bot().free_handicap(empty_game(19), SEEDED, 4)
    assert len({(x > 9, y > 9) for x, y in stones}) >= 3
    assert all(2 <= line <= 16 for stone in stones for line in stone)


def test_free_handicap_gives_fewer_stones_on_a_small_board():
    assert len(set(real_bot().free_handicap(empty_game(5), SEEDED, 20))) == 6


def test_pondering_with_an_advantage_serves_the_next_move():
    bot, game = Bot(SearchPool(synthetic_evaluator())), empty_game()
    settings = seeded(maxVisits=4, maxVisitsPondering=50, playoutDoublingAdvantage=1)
    game.play(game.player, bot.choose_move(game, settings).move)
    game.play(game.player, game.legal_moves()[0])
    bot.ponder(game, settings)
    bot.search.wait()
    assert bot.choose_move(game, settings).analysis.root.visits == 50
