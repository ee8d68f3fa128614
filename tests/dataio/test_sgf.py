import random

import pytest
from diagrams import game_from, play
from hypothesis import given, settings
from hypothesis import strategies as st

from katacy.core.errors import KatacyError
from katacy.dataio.records import Record
from katacy.dataio.sgf import format_score, format_sgf
from katacy.dataio.sgf_syntax import parse_sgf
from katacy.game.game import Game
from katacy.game.rules import NAMED_RULES, parse_rules
from katacy.game.vertex import Color, Move

KO = """
    . X O .
    X O . O
    . X O .
"""


def reloaded(text):
    return Record(parse_sgf(text, []), "a test")


def state(game):
    return game.situation_hash(), game.phase, game.is_over, game.moves, game.setup, game.rules


def test_a_record_has_the_size_setup_moves_and_escaped_text():
    stones = [Move(Color.BLACK, (0, 0)), Move(Color.BLACK, (24, 2))]
    game = Game(25, 3, parse_rules("japanese"), stones=stones, first_player=Color.WHITE)
    game.play(Color.WHITE, (19, 1))
    game.play(Color.BLACK, None)
    root, *rest = format_sgf(game, {"PB": "a]\\b"}).splitlines()
    assert root.startswith("(;FF[4]GM[1]CA[UTF-8]")
    assert root.endswith(r"SZ[25:3]KM[6.5]RU[Japanese]HA[2]PL[W]PB[a\]\\b]AB[aa][yc]")
    assert rest == [";W[tb];B[])"]


def test_a_score_names_its_winner():
    assert list(map(format_score, (0.5, -3, 0))) == ["W+0.5", "B+3.0", "0"]


def test_a_pass_for_a_ko_is_written_as_a_pass_and_read_as_what_it_was():
    game = game_from(KO, "japanese", "pass pass C2 B2 pass B2")
    text = format_sgf(game, comments={3: "Why?"})
    assert text.endswith(";B[cb];W[]TR[bb]C[Pass for ko\nWhy?];B[];W[bb])\n")
    record = reloaded(text)
    assert game.phase == 1 and state(record.game()) == state(game)
    for other in (record.game(prevent_cleanup=True), record.game(rules=parse_rules("chinese"))):
        assert other.moves[3].vertex is None and (other.stones() == game.stones()).all()


def test_a_game_without_cleanup_comes_back_in_its_main_phase():
    game = game_from(KO, "japanese", "pass pass C2", prevent_cleanup=True)
    assert state(reloaded(format_sgf(game)).game()) == state(game)


def test_a_servers_game_that_resumed_after_two_passes_really_retakes_its_ko():
    text = format_sgf(game_from(KO, "japanese")).replace(")", ";B[];W[];B[cb];W[da];B[aa];W[bb])")
    expected = game_from(KO, "japanese", "pass pass C2 D3 A3 B2", prevent_cleanup=True)
    assert state(reloaded(text).game()) == state(expected)


def test_the_player_to_move_is_kept():
    game = play(Game(9), "E5")
    game.set_player(Color.BLACK)
    assert reloaded(format_sgf(game)).game().player == Color.BLACK


@pytest.mark.parametrize("seed", range(60))
def test_a_random_game_loads_again_as_it_was(seed):
    rng = random.Random(seed)
    rules = rng.choice(list(NAMED_RULES.values())) if seed % 2 else parse_rules("japanese")
    rules = rules.with_rule("suicide", rng.random() < 0.5).with_komi(rng.randint(-40, 40) / 2)
    size = rng.choice([(3, 3), (4, 3), (5, 4), (25, 21)])
    stones = [Move(Color.BLACK, (x, x)) for x in range(rng.randrange(3))]
    options = {"first_player": rng.choice(list(Color)), "prevent_cleanup": seed % 5 == 0}
    game = Game(*size, rules, stones=stones, **options)
    for _ in range(80):
        if game.moves and rng.random() < 0.03:
            game.set_player(game.player.opponent)
        game.play(game.player, None if rng.random() < 0.15 else rng.choice(game.legal_moves()))
    record = reloaded(format_sgf(game))
    assert state(record.game()) == state(game) and not record.notices


@settings(derandomize=True, database=None, deadline=None)
@given(st.text(st.sampled_from("[]\\();: \n\tBW") | st.characters(min_codepoint=32), min_size=1))
def test_text_stays_text(text):
    record = reloaded(format_sgf(play(Game(9), "E5 C3"), {"PB": text}, {1: text}))
    assert [(node.get("PB"), node.get("C")) for node in record.root.main_line()] == [
        (text, None),
        (None, None),
        (None, text),
    ]


def test_a_property_name_cannot_carry_syntax():
    with pytest.raises(KatacyError, match="cannot name an SGF property"):
        format_sgf(Game(9), {";B": "aa"})
