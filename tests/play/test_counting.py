"""Counting a finished board. In diagrams, small letters are dead stones."""

import functools
import random

import numpy as np
import pytest
from diagrams import game_from, rows
from hypothesis import given, settings
from hypothesis import strategies as st
from searching import SEEDED, real_bot

from katacy.game.game import Game
from katacy.game.rules import parse_rules
from katacy.game.setup import stones_on
from katacy.game.vertex import Color
from katacy.play.counting import count_board
from katacy.search.points import beside, chains

TAXES = ("NONE", "SEKI", "ALL")
NEUTRAL_POINT_LEFT = """
    . . . . X O . . .
    . . . . X O . . .
    . . X . X O . O .
    . . . . X O O . .
    . . . . X . O . .
    . . . . X O O . .
    . . X . X O . O .
    . . . . X O . . .
    . . . . X O . . ."""
SEKI_WITH_EYES = """
    . X . O . O X . .
    X X X O O O X . .
    O O O X X X X . .
    . . O X . . . . .
    . . O . X . . . .
    . . O X X . . . ."""
FALSE_EYE = """
    . . O . X . X . .
    . . O O O X X . .
    . . . . O X . . .
    . . . . O X . . ."""
CONNECTION_ON_A_NEUTRAL_POINT = """
    . X X . X X . X
    X X O O O X X X
    O O O . O O O O
    . . . . . . . ."""
DEAD_STONES = """
    . . X . O . .
    . o X . O x .
    . . X O O x .
    . . X O . . ."""


def rules_with(tax, scoring="TERRITORY"):
    return f"koSIMPLEscore{scoring}tax{tax}sui0"


def count(diagram, tax):
    dead = np.array([[sign in "xo" for sign in row] for row in rows(diagram)])
    return count_board(game_from(diagram.upper(), rules_with(tax)), dead)


@pytest.mark.parametrize(
    ("diagram", "white_scores"),
    [
        (NEUTRAL_POINT_LEFT, (22 - 34, 22 - 34, 20 - 32)),
        (SEKI_WITH_EYES, (7 - 20, 6 - 19, 4 - 17)),
        (FALSE_EYE, (12 - 10, 12 - 10, 10 - 8)),
        (CONNECTION_ON_A_NEUTRAL_POINT, (9 - 2, 9 - 2, 7 - 0)),
        (DEAD_STONES, (9 + 2 - 8 - 1, 9 + 2 - 8 - 1, 7 + 2 - 6 - 1)),
    ],
    ids=["neutral point", "seki", "false eye", "connection", "dead stones"],
)
def test_boards_are_counted_under_each_tax(diagram, white_scores):
    assert tuple(count(diagram, tax).white_score for tax in TAXES) == white_scores


def test_only_groups_without_two_eyes_are_in_seki():
    seki = count(SEKI_WITH_EYES, "SEKI").seki
    assert seki.sum() == 9 and not seki[2:].any() and not seki[:, 6:].any()
    assert not count(NEUTRAL_POINT_LEFT, "SEKI").seki.any()


@pytest.mark.parametrize("tax", TAXES)
def test_a_game_that_ends_with_a_neutral_point_open_goes_to_black(tax):
    game = game_from(NEUTRAL_POINT_LEFT, rules_with(tax), "pass pass", 6.5, prevent_cleanup=True)
    bot = real_bot()
    assert (bot.final_score(game, SEEDED), bot.dead_stones(game, SEEDED)) == (-5.5, [])


@functools.cache
def finished_board(seed):
    """The stones of a random game in which both sides live and all points are safely owned."""
    chance = random.Random(seed)
    while True:
        game = Game(9, 8, parse_rules("chinese-ogs"))
        while not game.is_over:
            area = game.pass_alive_area()
            eyes = ~beside(game.stones() != game.player)
            moves = [m for m in game.legal_moves() if m and not area[m[::-1]] | eyes[m[::-1]]]
            game.play(game.player, chance.choice(moves) if moves else None)
        if set(game.pass_alive_area().flat) == set(Color):
            return game.stones(), game.pass_alive_area()


def set_up(stones, rules):
    return Game(9, 8, parse_rules(rules, 0.5), stones=stones_on(stones))


def with_neutral_points_opened(stones, area, chance):
    """Lift border stones that neither enclose territory nor hold a chain together."""
    opened, enclosed = stones.copy(), stones != area
    for index in chance.sample(range(stones.size), stones.size // 2):
        point = np.arange(stones.size).reshape(stones.shape) == index
        color, near = int(area[point][0]), beside(point)
        if (enclosed & (near | point)).any() or not (opened[near] == 3 - color).any():
            continue
        own = opened == color
        if len(chains(own & ~point & ~enclosed)) == len(chains(own & ~enclosed)):
            opened[point] = 0
    return opened


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 19), st.sampled_from(TAXES), st.randoms(use_true_random=True))
def test_open_neutral_points_change_no_territory_score(seed, tax, chance):
    stones, area = finished_board(seed)
    dead = (stones != 0) & (stones != area)
    opened = with_neutral_points_opened(stones, area, chance)
    filled, left_open = (count_board(set_up(b, rules_with(tax)), dead) for b in (stones, opened))
    assert left_open.white_score == filled.white_score
    assert (left_open.neutral == (opened != stones)).all() and not left_open.seki.any()


@pytest.mark.parametrize("scoring", ["AREA", "TERRITORY"])
@pytest.mark.parametrize("tax", TAXES)
def test_a_filled_board_counts_as_the_rules_count_it(scoring, tax):
    for seed in range(20):
        stones, area = finished_board(seed)
        game = set_up(stones, rules_with(tax, scoring))
        dead = (stones != 0) & (stones != area)
        assert count_board(game, dead).white_score == game.white_score()
