import pytest
from diagrams import at, game_from, picture, play, rows

from katacy.core.errors import KatacyError
from katacy.game.diagram import describe_game, draw_board
from katacy.game.game import Game, IllegalMoveError
from katacy.game.rules import parse_rules
from katacy.game.vertex import Color, Move

KO = """
    . X O . .
    X O . O .
    . X O . ."""
TRIPLE_KO = """
    X X O O
    X O . O
    X X O O
    X . X O
    X X O O
    X O . O
    X X O O"""
TRIPLE_KO_CYCLE = "C6 B4 C2 B6 C4 B2 "
SUICIDES = """
    X . O . O
    O O O O ."""
TWO_GROUPS = """
    . X . X O . O
    X X X X O O .
    . O . X O . O"""
SEKI = """
    . X . O .
    X X X O O"""


def test_a_ko_is_banned_for_one_move():
    game = game_from(KO, "japanese", "C2")
    assert picture(game.stones()) == [".XO..", "X.XO.", ".XO.."]
    assert not game.is_legal(at(game, "B2"))
    assert play(game, "E1 E3").is_legal(at(game, "B2"))


@pytest.mark.parametrize(("rules", "legal"), [("chinese", True), ("aga", False), ("ing", False)])
def test_superko_stops_a_triple_ko(rules, legal):
    game = game_from(TRIPLE_KO, rules, "C6 B4 C2 B6 C4")
    assert game.is_legal(at(game, "B2")) == legal


def test_a_cycle_under_simple_ko_ends_with_no_result():
    assert not game_from(TRIPLE_KO, "japanese", TRIPLE_KO_CYCLE).is_over
    game = game_from(TRIPLE_KO, "japanese", TRIPLE_KO_CYCLE * 2)
    assert game.is_over and game.is_void


def test_superko_reaches_back_through_a_very_long_game():
    game = game_from(TRIPLE_KO, "ing", "C6 B4 C2 B6 " + "pass " * 5000 + "C4")
    assert not game.copy().is_legal(at(game, "B2"))


def test_given_moves_may_break_the_ko_and_suicide_rules():
    assert picture(game_from(KO, "japanese", "C2 B2").stones()) == rows(KO)
    game = game_from(SUICIDES, "japanese")
    assert not game.is_legal(at(game, "B2"))
    assert picture(play(game, "B2").stones()) == ["..O.O", "OOOO."]
    assert game.lost_stones(Color.BLACK) == 2


@pytest.mark.parametrize(
    ("vertex", "message"),
    [((0, 0), "A2 is on a stone"), ((3, 0), "D2 is suicide"), ((5, 0), "off"), ((0, -1), "off")],
)
def test_an_impossible_move_is_refused_and_changes_nothing(vertex, message):
    game = game_from(SUICIDES, first_player=Color.WHITE)
    before = describe_game(game)
    with pytest.raises(IllegalMoveError, match=message):
        game.play(Color.BLACK, vertex)
    assert describe_game(game) == before


def test_a_move_out_of_turn_drops_the_ko_ban_and_can_be_undone():
    game = game_from(KO, "japanese", "C2")
    game.play(Color.BLACK, at(game, "E1"))
    assert game.is_legal(at(game, "B2"))
    game.undo()
    assert game.player == Color.WHITE and not game.is_legal(at(game, "B2"))


@pytest.mark.parametrize("pass_for_ko", ["B2", "C2"])
def test_in_cleanup_a_ko_is_retaken_only_after_passing_for_it(pass_for_ko):
    game = game_from(KO, "japanese", "pass pass C2")
    taken = picture(game.stones())
    assert picture(play(game, pass_for_ko).stones()) == taken
    assert picture(play(game, "pass B2").stones()) == rows(KO)
    play(game, "C2 pass")  # Black passes for the ko, but has taken it from this position before.
    assert game.phase == 1 and not game.is_legal(at(game, "C2"))


def test_rules_that_the_game_cannot_replay_under_are_refused():
    game = game_from(KO, "japanese", "pass pass C2 C2")
    before = describe_game(game)
    with pytest.raises(IllegalMoveError, match="does not replay"):
        game.set_rules(parse_rules("chinese"))
    assert describe_game(game) == before


def test_territory_scoring_has_three_phases_unless_cleanup_is_prevented():
    game = game_from(TWO_GROUPS, "japanese")
    assert [(play(game, "pass pass").phase, game.is_over) for _ in range(3)] == [
        (1, False),
        (2, False),
        (2, True),
    ]
    game = game_from(TWO_GROUPS, "japanese", "pass " * 6, prevent_cleanup=True)
    assert (game.phase, game.is_over, game.is_stopped) == (0, False, True)


@pytest.mark.parametrize(
    ("rules", "white_score"),
    [("chinese", 9 - 12), ("stone-scoring", 7 - 10), ("japanese", 3 - (5 + 1))],
)
def test_a_pass_dead_stone_is_counted_as_dead(rules, white_score):
    game = game_from(TWO_GROUPS, rules)
    assert picture(game.pass_alive_area()) == ["XXXXOOO"] * 3
    assert game.white_score() == white_score


@pytest.mark.parametrize(
    ("scoring", "tax", "white_score"),
    [("AREA", "NONE", 4 - 5), ("AREA", "SEKI", 3 - 4), ("TERRITORY", "SEKI", 0)],
)
def test_eyes_in_seki_count_only_without_tax(scoring, tax, white_score):
    game = game_from(SEKI, {"scoring": scoring, "tax": tax})
    assert game.white_score() == white_score
    assert picture(game.scoring_area())[0] == ("XX.OO" if tax == "NONE" else ".X.O.")


def test_each_living_group_pays_two_points_of_tax():
    groups = """
        . X O . O X .
        X X O O O X X
        . X O . O X ."""
    assert game_from(groups, "chinese").white_score() == 9 - 12
    assert game_from(groups, "stone-scoring").white_score() == (9 - 2) - (12 - 4)


def test_filling_territory_costs_a_point_until_the_second_cleanup():
    settled = game_from(TWO_GROUPS, "japanese").white_score()
    assert game_from(TWO_GROUPS, "japanese", "A1").white_score() == settled + 1
    assert game_from(TWO_GROUPS, "japanese", "pass " * 4 + "A1").white_score() == settled


def test_the_first_pass_takes_the_button():
    game = play(Game(5, 5, parse_rules("aga-button")), "pass pass")
    assert not game.is_over
    assert play(game, "pass").is_over and game.white_score() == 7 - 0.5
    game.set_komi(0)
    assert game.white_score() == -0.5


@pytest.mark.parametrize(("rules", "bonus"), [("chinese", 3), ("aga", 2), ("japanese", 0)])
def test_handicap_stones_may_be_set_up_or_played(rules, bonus):
    stones = [Move(Color.BLACK, (x, x)) for x in (2, 4, 6)]
    played = Game(9, 9, parse_rules(rules))
    for move in stones:
        played.play(*move)
    set_up = Game(9, 9, parse_rules(rules), stones=stones, first_player=Color.WHITE)
    for game in (played, set_up):
        play(game, "A1 A2")
        assert (game.handicap, game.handicap_bonus) == (3, bonus)
    assert set_up.setup == stones


def test_bad_setups_are_refused():
    with pytest.raises(KatacyError, match="A2 has no liberty"):
        game_from("XO\nO.")
    with pytest.raises(KatacyError, match="two stones on A9"):
        Game(9, stones=[Move(Color.BLACK, (0, 0))] * 2)
    for size in [(1, 9), (9, 26), (10**30, 2)]:
        with pytest.raises(KatacyError, match="from 2 to 25"):
            Game(*size)
    with pytest.raises(KatacyError, match="no move to undo"):
        Game().undo()


def test_symmetries_of_a_position():
    assert Game(9).symmetries() == list(range(8))
    assert Game(9, 7).symmetries() == [0, 1, 2, 3]
    assert play(Game(9), "C7").symmetries() == [0, 4]
    assert play(Game(9), "C3").symmetries() == [0, 7]
    assert game_from(KO).symmetries() == [0, 1]
    assert game_from(KO, moves="C2").symmetries() == [0]


def path_hash(game, moves):
    key = game.graph_hash()
    for move in moves.split():
        key = play(game, move).graph_hash(key)
    return key


def test_the_graph_hash_merges_transpositions_unless_a_cycle_is_near():
    assert path_hash(Game(9), "C3 G7 C7 G3") == path_hash(Game(9), "C7 G3 C3 G7")
    assert path_hash(Game(3), "A1 C3 A2 C2") != path_hash(Game(3), "A2 C2 A1 C3")
    assert path_hash(Game(9), "C3 pass C7") != path_hash(Game(9), "C3 pass C7 pass pass")


def test_the_diagram_numbers_the_last_moves():
    assert draw_board(play(Game(4, 2), "A1 B2 D1 pass")).splitlines() == [
        "   A B C D",
        " 2 . O1. .",
        " 1 X . . X2",
    ]
