"""The bitboard versions of areas and legal moves, against plain ones on crowded boards."""

import random

import numpy as np
import pytest
from slow_board import BLACK, WHITE, SlowBoard, SlowGame, play_randomly, random_rules

from katacy.game.game import Game
from katacy.game.rules import parse_rules

# Bitboards are kept in 64-bit words. These boards fill from two of them to all eleven.
SIZES = [(7, 7), (9, 9), (2, 25), (25, 3), (19, 19), (25, 25)]


def connected_parts(board, points):
    points, parts = set(points), []
    while points:
        part, edge = set(), {points.pop()}
        while edge:
            part |= edge
            edge = board.beside(edge) & points
            points -= edge
        parts.append(frozenset(part))
    return parts


def slow_pass_alive(board, owner, suicide):
    """Benson's algorithm as it is usually stated, and then the regions with no room for life."""
    stones = {point for point, color in board.stones if color == owner}
    chains = {chain: board.beside(chain) for chain in connected_parts(board, stones)}
    regions = connected_parts(board, set(board.points()) - stones)
    to_touch = {part: {p for p in part if suicide or not board.color(p)} for part in regions}
    while weak := [
        chain
        for chain, beside in chains.items()
        if sum(to_touch[region] <= beside for region in regions) < 2
    ]:
        exposed = set().union(*(chains.pop(chain) for chain in weak))
        regions = [region for region in regions if not region & exposed]
    beside_stones = board.beside(stones)
    small = [region for region in regions if len(region - beside_stones) < 2]
    return set().union(*chains, *small)


def slow_areas(board, suicide):
    """The pass-alive area, and the area that area scoring counts."""
    pass_alive, whole = np.zeros((board.height, board.width), int), np.array(board.rows())
    for region in connected_parts(board, (p for p in board.points() if not board.color(p))):
        borders = {board.color(point) for point in board.beside(region)}
        if len(borders) == 1:
            for x, y in region:
                whole[y, x] = min(borders)
    for owner in (BLACK, WHITE):
        for x, y in slow_pass_alive(board, owner, suicide):
            pass_alive[y, x] = whole[y, x] = owner
    return pass_alive, whole


@pytest.mark.parametrize("suicide", [False, True])
@pytest.mark.parametrize(("width", "height"), SIZES)
def test_areas_agree_with_plain_benson(width, height, suicide):
    area, alive_points = width * height, 0
    for seed in range(max(400 // area, 1)):
        chance, game = random.Random(seed), Game(width, height, parse_rules({"suicide": suicide}))
        for _ in range(8):
            play_randomly(game, chance, area // 6)
            pass_alive, whole = slow_areas(SlowBoard.of(game), suicide)
            assert np.array_equal(game.pass_alive_area(), pass_alive), seed
            assert np.array_equal(game.scoring_area(), whole), seed
            alive_points += np.count_nonzero(pass_alive)
    assert alive_points > 0


@pytest.mark.parametrize(("width", "height"), SIZES)
def test_the_list_of_legal_moves_agrees_with_asking_for_each(width, height):
    chance = random.Random(width)
    game, points = Game(width, height, random_rules(chance)), SlowBoard(width, height).points()
    for _ in range(60):
        play_randomly(game, chance, width * height // 25)
        assert game.legal_moves() == [*filter(game.is_legal, points), None]


@pytest.mark.parametrize("ko", ["positional", "situational"])
def test_superko_bans_agree_with_a_slow_board_beyond_the_first_word(ko):
    chance, game = random.Random(ko), Game(2, 22, parse_rules({"ko": ko}))
    slow = SlowGame(SlowBoard.of(game), game.rules)
    for _ in range(80):
        legal = game.legal_moves()
        assert legal == slow.legal_moves()
        move = chance.choice([point for point in legal[:-1] if point[1] >= 18] or legal)
        game.play(game.player, move)
        slow.play(move)
