import gc
import random
from collections import Counter

import pytest
from diagrams import game_from
from slow_board import BLACK, WHITE, SlowBoard, SlowGame, play_randomly, random_rules

from katacy.game.game import Game
from katacy.game.rules import parse_rules

STARTS = [
    "..\n..",
    "...\n...",
    "..\n..\n..\n..",
    ".XO.\nXXOO\nO.OX\n.OX.",
    "XXOO\nXO.O\nXXOO\nX.XO\nXXOO\nXO.O\nXXOO",  # A triple ko.
    "XO.O\nXXOO\nX.XO\nXXOO\n.XO.",
]


def eager_move(slow, legal, chance):
    """Mostly a capture or a pass for a ko, so that the ko rules get work."""
    kos = [p for p in legal[:-1] if slow.ko_passed_for(p) or slow.board.ko_victim(p, slow.player)]
    if slow.passes and chance.random() < 0.6:
        return None
    return chance.choice(kos if kos and chance.random() < 0.9 else legal)


def test_random_games_agree_with_a_slow_board():
    met = Counter()
    for seed in range(120):
        chance = random.Random(seed)
        game = game_from(STARTS[seed % len(STARTS)])
        game.set_rules(random_rules(chance))
        slow = SlowGame(SlowBoard.of(game), game.rules)
        for _ in range(36):
            move = eager_move(slow, game.legal_moves(), chance)
            if seed % 5 == 0 and len(game.moves) < 2:
                move = None
            ends_game = move is None and game.pass_ends_game
            game.play(game.player, move)
            slow.play(move)
            assert game.stones().tolist() == slow.board.rows(), seed
            assert game.legal_moves() == slow.legal_moves(), seed
            assert (game.phase, game.is_over, game.is_void) == (slow.phase, slow.over, slow.void)
            assert ends_game == (slow.over and not slow.void)
            met.update(void=slow.void, over=slow.over, blocked=bool(slow.blocked))
            met.update(second_cleanup=slow.phase == 2)
    assert min(met.values()) > 5, met


@pytest.mark.parametrize(("width", "height"), [(25, 25), (2, 25), (25, 3), (9, 9)])
def test_captures_agree_on_long_games(width, height):
    chance = random.Random(width)
    game, slow = Game(width, height), SlowBoard(width, height)
    for player, point in play_randomly(game, chance, width * height).moves:
        slow = slow.after(point, player, True) if point else slow
    assert game.stones().tolist() == slow.rows()
    played = sum(move.vertex is not None for move in game.moves)
    assert 0 < played - len(slow.stones) == game.lost_stones(BLACK) + game.lost_stones(WHITE)


def state(game):
    return game.graph_hash(), game.legal_moves(), game.white_score(), game.moves, game.is_over


@pytest.mark.parametrize("seed", range(20))
def test_undo_and_copy_restore_every_earlier_state(seed):
    chance = random.Random(seed)
    game, copies, states = Game(4, 3, random_rules(chance)), [], []
    for _ in range(40):
        copies.append(game.copy())
        states.append(state(game))
        game.play(game.player, chance.choice(game.legal_moves()))
    while states:
        game.undo()
        assert state(game) == states.pop() == state(copies.pop())


@pytest.mark.parametrize("seed", range(10))
def test_any_mix_of_moves_undos_and_new_komi_equals_playing_straight_there(seed):
    chance = random.Random(seed)
    game = Game(5, 4, random_rules(chance))
    for _ in range(30):
        for _ in range(chance.randrange(40)):
            game.play(game.player, chance.choice(game.legal_moves()))
        if chance.random() < 0.2:
            game.set_komi(chance.randrange(9))
        for _ in range(min(chance.randrange(1, 30), len(game.moves))):
            game.undo()
        straight = Game(5, 4, game.rules)
        for move in game.moves:
            straight.play(*move)
        assert state(game) == state(straight)


def test_taking_back_every_other_move_keeps_few_copies_of_the_game():
    game = Game(3)
    for _ in range(300):
        for _ in range(2):
            game.play(game.player, None)
        game.undo()
    lists = [held for held in gc.get_referents(game) if isinstance(held, list)]
    assert 0 < sum(isinstance(item, Game) for held in lists for item in held) <= 16


def capturable(board, owner, suicide):
    """Every stone that the opponent can capture, given any number of moves in a row."""
    seen, waiting, lost = {board}, [board], set()
    while waiting:
        current = waiting.pop()
        lost |= {point for point, color in board.stones - current.stones if color == owner}
        for point in board.points():
            later = current.after(point, 3 - owner, suicide)
            if later and later not in seen:
                seen.add(later)
                waiting.append(later)
    return lost


@pytest.mark.parametrize("suicide", [False, True])
def test_pass_alive_stones_are_those_that_cannot_be_captured(suicide):
    rules = parse_rules({"suicide": suicide})
    alive = 0
    for seed in range(24):
        game = play_randomly(Game(3, 3, rules), random.Random(seed), 8 + seed % 6)
        board, area = SlowBoard.of(game), game.pass_alive_area()
        lost = {color: capturable(board, color, suicide) for color in (BLACK, WHITE)}
        for (x, y), color in board.stones:
            assert (area[y, x] == color) == ((x, y) not in lost[color]), seed
            alive += area[y, x] == color
    assert alive > 20


def test_area_score_is_stones_and_surrounded_points_outside_pass_alive_areas():
    for seed in range(100):
        game = play_randomly(Game(6, 5), random.Random(seed), 10 + seed // 2)
        board, settled, margin = SlowBoard.of(game), game.pass_alive_area(), 7.5
        for x, y in board.points():
            borders = {board.color(point) for point in board.beside(board.chain((x, y)))}
            owner = settled[y, x] or board.color((x, y)) or (len(borders) == 1 and borders.pop())
            margin += int(owner == WHITE) - int(owner == BLACK)
        assert game.white_score() == margin, seed
