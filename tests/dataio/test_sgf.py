from katacy.dataio.sgf import format_score, format_sgf
from katacy.game.game import Game
from katacy.game.rules import parse_rules
from katacy.game.vertex import Color, Move


def test_a_record_has_the_size_setup_moves_and_escaped_text():
    stones = [Move(Color.BLACK, (0, 0)), Move(Color.BLACK, (24, 2))]
    game = Game(25, 3, parse_rules("japanese"), stones=stones, first_player=Color.WHITE)
    game.play(Color.WHITE, (19, 1))
    game.play(Color.BLACK, None)
    root, *rest = format_sgf(game, {"PB": "a]\\b"}).splitlines()
    assert root.startswith("(;FF[4]GM[1]CA[UTF-8]")
    assert root.endswith(r"SZ[25:3]KM[6.5]RU[Japanese]HA[2]PL[W]PB[a\]\\b]")
    assert rest == ["AB[aa][yc]", ";W[tb];B[])"]


def test_a_score_names_its_winner():
    assert list(map(format_score, (0.5, -3, 0))) == ["W+0.5", "B+3.0", "0"]
