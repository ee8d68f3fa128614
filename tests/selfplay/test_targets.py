"""The sign, place and weight of every target, from games whose course is given."""

import numpy as np
import pytest
from diagrams import game_from, play
from hypothesis import given, settings
from hypothesis import strategies as st
from training_rows import self_player

from katacy.core.settings import Settings
from katacy.dataio import rows as layout
from katacy.dataio.records import Record
from katacy.dataio.rows import Map, Target
from katacy.dataio.sgf_syntax import parse_sgf
from katacy.game.area_flags import AreaFlags
from katacy.game.game import Game
from katacy.game.rules import Rules, Tax
from katacy.game.vertex import Color, Move
from katacy.neuralnet.features import Encoder
from katacy.search.points import index_of
from katacy.search.steps import run_steps
from katacy.selfplay import targets
from katacy.selfplay.records import record_rows
from katacy.selfplay.surprise import row_weights
from katacy.selfplay.turns import Turn

# Black walls off three columns of a 5x4 board, and White two.
WALLS = [point for y in range(4) for point in ((2, y), (3, y))] + [None, None]
BLACKS = np.array([[1, 1, 1, -1, -1, 0]] * 4 + [[0] * 6] * 2)


def turn(game, move, value=(0.7, 0.3, 0, 2.0), weight=1.0):
    policy = np.zeros(game.width * game.height + 1)
    policy[index_of(game, move)] = 1
    moves = np.outer([value[0] - value[1], value[3], 9], policy)
    even = np.full_like(policy, 1 / len(policy))
    return Turn(
        move, weight, policy, even, np.array(value), np.array([0.6, 0.4, 0, 1.0]), 10, moves, even
    )


def rows_of(moves, rules, **changes):
    plain = {"policySurpriseDataWeight": 0, "valueSurpriseDataWeight": 0, "estimateLeadProb": 0}
    player, opening = self_player(dataBoardLen=6, **plain | changes), Game(5, 4, rules)
    end, turns = opening.copy(), []
    for move in moves:
        turns.append(
            turn(
                end, move, (0.7, 0.3, 0, 2.0) if end.player == Color.BLACK else (0.3, 0.7, 0, -2.0)
            )
        )
        end.play(end.player, move)
    return run_steps(player.rows(opening, turns, end))


def test_every_target_is_for_the_player_to_move():
    rows = rows_of(WALLS, Rules(komi=0.5))
    for index, t in enumerate(rows[layout.TARGETS]):
        sign, maps = 1 - 2 * (index % 2), rows[layout.MAPS][index]
        assert t[:4].tolist() == [sign > 0, sign < 0, 0, sign * 3.5]
        assert t[Target.FINAL_SCORE] == sign * 3.5 and t[Target.KOMI] == -sign * 0.5
        assert t[Target.SEARCH : Target.SEARCH + 4] == pytest.approx(
            [0.5 + sign * 0.2, 0.5 - sign * 0.2, 0, sign * 2]
        )
        scores = [
            sign * t[c + 3]
            for c in (Target.SEARCH, Target.SHORT_TERM, Target.MID_TERM, Target.LONG_TERM, 0)
        ]
        assert scores == sorted(scores) and 2 < scores[3] < 3.5
        assert (maps[Map.OWNERSHIP] == sign * BLACKS).all()
        assert (maps[Map.SCORING] == sign * 120 * BLACKS).all() and not maps[Map.SEKI].any()
        assert (maps[Map.LATER] == sign * BLACKS * np.isin(range(6), (2, 3))).all()
        (bin_,) = np.flatnonzero(rows[layout.SCORES][index])
        assert bin_ - 36 - 60 + 0.5 == sign * 3.5 and rows[layout.SCORES][index, bin_] == 100
        assert t[Target.TURN] == index and t[Target.VERSION] == 3
        assert t[Target.RAW_VALUE] == pytest.approx(0.2)
    assert len(np.unique(rows[layout.TARGETS][:, Target.GAME : Target.KOMI], axis=0)) == 1


def test_moves_lie_in_the_padded_board_with_the_pass_last():
    rows = rows_of(WALLS, Rules(komi=0.5))
    places = [36 if move is None else 6 * move[1] + move[0] for move in WALLS]
    assert rows[layout.POLICIES][:, 0].argmax(1).tolist() == places
    assert rows[layout.POLICIES][:-1, 1].argmax(1).tolist() == places[1:]
    assert rows[layout.TARGETS][:, Target.REPLY_WEIGHT].tolist() == [1] * 9 + [0]
    assert rows[layout.MOVE_VALUES][0, :, places[0]].tolist() == [12800, 120, 9]
    assert rows[layout.MOVE_VALUES][1, :, places[1]].tolist() == [-12800, -120, 9]
    planes = np.unpackbits(rows[layout.PLANES][3], 1, 36).reshape(22, 6, 6)
    assert (planes[0] == abs(BLACKS)).all()
    assert np.argwhere(planes[1]).tolist() == [[0, 3]] and np.argwhere(planes[9]).tolist() == [
        [1, 2]
    ]


def test_the_near_future_is_the_board_eight_moves_on():
    soon = rows_of([(0, 0), (4, 3), *WALLS], Rules(komi=0.5))[layout.MAPS][:, Map.SOON]
    assert [np.count_nonzero(board) for board in soon[:3]] == [8, 9, 10]
    assert (soon[0, 0, 0], soon[1, 0, 0]) == (1, -1)


def test_a_draw_is_shared():
    rows = rows_of(WALLS, Rules(komi=4))
    assert rows[layout.TARGETS][0, :4].tolist() == [0.5, 0.5, 0, 0]
    assert rows[layout.SCORES][0, 95:97].tolist() == [50, 50]


def test_a_group_tax_is_spread_over_the_groups_land():
    scoring = rows_of(WALLS, Rules(komi=0.5, tax=Tax.ALL))[layout.MAPS][0, Map.SCORING]
    assert scoring[0].tolist() == [90, 90, 120, -120, -60, 0]


def test_an_eye_in_seki_is_marked():
    rows = [".X.O.", "XXXOO"]
    colors = {"X": Color.BLACK, "O": Color.WHITE}
    stones = [
        Move(colors[c], (x, y)) for y, r in enumerate(rows) for x, c in enumerate(r) if c in colors
    ]
    maps = targets.ending_maps(Game(5, 2, Rules(tax=Tax.SEKI), stones=stones))
    assert maps[Map.SEKI].tolist() == [[-1, 0, 0, 0, 1], [0] * 5]


@pytest.mark.parametrize(
    ("flag", "column", "diagram", "rules", "passes"),
    [
        (AreaFlags.ASSUME_SUICIDE, 68, "XXX.\nXOOO\n.OO.", "chinese", 0),
        (AreaFlags.EXCLUDE_BESIDE_ATARI, 69, ".X.XO.\nXXXOO.", "koSIMPLEscoreTERRITORYtaxNONE", 4),
    ],
)
def test_a_row_shows_areas_as_its_flag_column_says(flag, column, diagram, rules, passes):
    planes = []
    for flags in (AreaFlags.NONE, flag):
        opening = game_from(diagram, rules, "pass " * passes, area_flags=flags)
        turns = [turn(opening, None), turn(opening, None)]
        plain = {"policySurpriseDataWeight": 0, "valueSurpriseDataWeight": 0, "estimateLeadProb": 0}
        player = self_player(dataBoardLen=6, **plain)
        rows = run_steps(player.rows(opening, turns, play(opening.copy(), "pass pass")))
        assert rows[layout.TARGETS][0, column] == (flags == flag)
        planes.append(rows[layout.PLANES][0])
    assert set(np.nonzero(planes[0] != planes[1])[0]) in ({18}, {19}, {18, 19})


def test_no_result_is_its_own_outcome():
    assert targets.seen_by(-1, targets.result_value(None, 0.5)).tolist() == [0, 0, 1, 0]


@given(st.lists(st.floats(0, 1), min_size=1, max_size=12), st.floats(0, 60))
@settings(derandomize=True)
def test_the_means_and_the_variance_time_match_their_sums(wins, moves):
    values = np.array([[win, 1 - win, 0, 9 * win] for win in wins])
    for first in range(len(wins)):
        fading = (moves / (1 + moves)) ** np.arange(len(wins) - first)
        shares = fading - np.append(fading[1:], 0)
        assert targets.looking_ahead(values, moves)[first] == pytest.approx(shares @ values[first:])
        time = sum(
            (i - first) * 4 * (wins[i] - wins[i - 1]) ** 2 for i in range(first + 1, len(wins))
        )
        assert targets.variance_times(values)[first] == pytest.approx(time, abs=1e-9)


def test_surprise_moves_rows_to_the_misjudged_moves_and_keeps_their_sum():
    game = Game(3)
    missed = turn(game, (0, 0))
    known = Turn(**vars(missed) | {"priors": 0.9 * missed.policy + 0.01})
    cheap = [Turn(**vars(one) | {"weight": 0.0}) for one in (known, missed)]
    turns = [known] * 8 + [missed, *cheap]
    weights = row_weights(turns, np.array([one.raw_value for one in turns]), Settings())
    assert weights.sum() == pytest.approx(9)
    assert weights[8] > 2 * weights[0] and weights[9] == 0 < weights[10]


@pytest.mark.parametrize(
    ("result", "first"),
    [("B+R", [1, 0]), ("w + 3.5", [0, 1]), ("Draw", [0.5, 0.5]), ("B+T", None), ("?", None)],
)
def test_a_record_gives_its_moves_and_its_result(result, first):
    record = Record(parse_sgf(f"(;SZ[5]RE[{result}];B[bc];W[dc];W[])", []), "game")
    rows = record_rows(record, 6, Encoder(), np.random.default_rng(0))
    t = rows[layout.TARGETS]
    assert rows[layout.POLICIES][:, 0].argmax(1).tolist() == [13, 15, 36]
    assert t[:, Target.REPLY_WEIGHT].tolist() == [1, 0, 0] and not t[:, Target.ENDING_WEIGHT].any()
    assert (t[:, 55] == 4).all()  # KataGo's number for a position from an outside record.
    assert (t[:, Target.RESULT_DISCOUNT] == (first is None)).all()
    assert first is None or (t[0, :2].tolist(), t[1, :2].tolist()) == (first, first[::-1])
