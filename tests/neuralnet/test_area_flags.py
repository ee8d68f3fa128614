"""`excludeTerritoryAdjacentToAtari`, from a network's header to its inputs and the score.

The scores are those of KataGo 1.18.1.
"""

import dataclasses

import numpy as np
import pytest
from diagrams import game_from, picture
from random_network import random_network
from running import Gtp

from katacy.game.area_flags import AreaFlags
from katacy.game.vertex import format_vertex
from katacy.neuralnet.features import Encoder
from katacy.neuralnet.format.writer import write_network
from katacy.play.counting import count_board

EXCLUDE = AreaFlags.EXCLUDE_BESIDE_ATARI
NO_TAX = "koSIMPLEscoreTERRITORYtaxNONEsui0"
# F2 is the last liberty of Black's own stone, and B2 that of a dead white one.
KO_MOUTH = """
    O . X . X . X O . .
    X X X X X X O O . ."""
COUNTED, EXCLUDED = ["XXXXXXXOOO", "XXXXXXOOOO"], ["XXXXX.XOOO", "XXXXXXOOOO"]


def in_last_phase(rules, **options):
    passes = "pass " * 4 if "TERRITORY" in rules else ""
    return game_from(KO_MOUTH, rules, passes, komi=0.5, **options)


def test_only_the_last_liberty_of_the_owners_chain_is_left_out():
    for flags, areas in [(AreaFlags.NONE, COUNTED), (EXCLUDE, EXCLUDED)]:
        assert picture(in_last_phase(NO_TAX, area_flags=flags).scoring_area()) == areas
        planes, _ = Encoder().inputs(in_last_phase(NO_TAX), area_flags=flags)
        assert picture(planes[..., 18] + planes[..., 19] * 2) == areas


@pytest.mark.parametrize(
    ("rules", "counted", "excluded"),
    [
        (NO_TAX, -0.5, 0.5),
        ("koSIMPLEscoreTERRITORYtaxSEKIsui0", 4.5, 4.5),
        ("koSIMPLEscoreTERRITORYtaxALLsui0", 2.5, 2.5),
        ("koSIMPLEscoreAREAtaxNONEsui0", -5.5, -5.5),
    ],
)
def test_the_score_and_the_cache_key_change_only_for_untaxed_territory(rules, counted, excluded):
    game = in_last_phase(rules)
    keys = {Encoder().key(game, area_flags=flags) for flags in (AreaFlags.NONE, EXCLUDE)}
    assert len(keys) == len({counted, excluded})
    for _ in range(2):
        game.play(game.player, None)
    assert game.is_over
    assert (game.white_score(), game.with_area_flags(EXCLUDE).white_score()) == (counted, excluded)


def test_the_agreed_count_of_a_seki_leaves_out_the_same_point():
    seki = """
        . X . X O O O .
        X X X O O O O O
        X X X . O O O O"""
    for flags, top_row in [(AreaFlags.NONE, "XXXXOOOO"), (EXCLUDE, "XX.XOOOO")]:
        game = game_from(seki, NO_TAX, area_flags=flags)
        count = count_board(game, dead=np.zeros((3, 8), bool))
        assert picture(count.owners)[0] == picture(game.scoring_area())[0] == top_row
        assert count.white_score == game.white_score()


@pytest.mark.parametrize(("flags", "auto_is"), [(AreaFlags.NONE, "false"), (EXCLUDE, "true")])
def test_the_header_decides_unless_the_setting_does(tmp_path, flags, auto_is):
    network = random_network(17)
    info = dataclasses.replace(network.info, area_flags=flags)
    write_network(path := tmp_path / "network.bin", dataclasses.replace(network, info=info))
    stones = [
        f"{color.name} {format_vertex(vertex, 2)}" for color, vertex in game_from(KO_MOUTH).setup
    ]
    outputs, scores = {}, {}
    with Gtp(str(path), "maxVisits=2,preventCleanupPhase=false") as engine:
        engine.ask("boardsize 10 2", f"kata-set-rules {NO_TAX}", "komi 0.5")
        for choice in ("auto", "true", "false"):
            engine.ask(f"kata-set-param excludeTerritoryAdjacentToAtari {choice}")
            engine.ask(f"set_position {' '.join(stones)}", *["play b pass", "play w pass"] * 2)
            outputs[choice] = engine.ask("kata-raw-nn 0")
            scores[choice] = engine.ask("play b pass", "play w pass", "final_score")
    assert outputs["true"] != outputs["false"] and outputs["auto"] == outputs[auto_is]
    assert scores == {"false": "B+0.5", "true": "W+0.5", "auto": scores[auto_is]}
