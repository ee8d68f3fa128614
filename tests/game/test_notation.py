import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from katacy.core.errors import KatacyError
from katacy.game.handicap import fixed_handicap
from katacy.game.rules import Ko, Rules, Tax, parse_rules
from katacy.game.vertex import Color, format_vertex, parse_color, parse_vertex

seeded = settings(derandomize=True, deadline=None, database=None)
any_rules = st.builds(
    Rules, ko=..., scoring=..., tax=..., suicide=..., button=..., handicap_bonus=...,
    friendly_pass=..., komi=st.integers(-800, 800).map(lambda halves: halves / 2),
)  # fmt: skip


@seeded
@given(any_rules)
def test_rules_survive_each_written_form(rules):
    assert parse_rules(json.dumps(rules.to_json()), rules.komi) == rules
    assert parse_rules(rules.to_json() | {"komi": rules.komi}) == rules
    assert parse_rules(f"{rules.compact()}komi{rules.komi}") == rules
    assert parse_rules(rules.name(), rules.komi) == rules


@pytest.mark.parametrize(
    ("name", "compact", "komi"),
    [
        ("Tromp Taylor", "koPOSITIONALscoreAREAtaxNONEsui1", 7.5),
        (" korean ", "koSIMPLEscoreTERRITORYtaxSEKIsui0", 6.5),
        ("CHINESE", "koSIMPLEscoreAREAtaxNONEsui0whbNfpok1", 7.5),
        ("chinese_kgs", "koPOSITIONALscoreAREAtaxNONEsui0whbNfpok1", 7.5),
        ("bga", "koSITUATIONALscoreAREAtaxNONEsui0whbN-1fpok1", 7.5),
        ("aga-button", "koSITUATIONALscoreAREAtaxNONEsui0button1whbN-1fpok1", 7),
        ("new-zealand", "koSITUATIONALscoreAREAtaxNONEsui1fpok1", 7),
        ("stone-scoring", "koSIMPLEscoreAREAtaxALLsui0fpok1", 7.5),
        ("ancient-territory", "koSIMPLEscoreTERRITORYtaxALLsui0", 6.5),
        ("goe", "koPOSITIONALscoreAREAtaxNONEsui1fpok1", 7.5),
        ('{"scoring":"territory"}', "koPOSITIONALscoreTERRITORYtaxSEKIsui1", 6.5),
        ("button1", "koPOSITIONALscoreAREAtaxNONEsui1button1", 7),
    ],
)
def test_named_and_partial_rules(name, compact, komi):
    rules = parse_rules(name)
    assert (rules.compact(), rules.komi) == (compact, komi)


def test_one_rule_changes_by_its_json_name():
    rules = Rules().with_rule("ko", "simple").with_rule("tax", "ALL").with_rule("suicide", "false")
    assert rules == Rules(ko=Ko.SIMPLE, tax=Tax.ALL, suicide=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "unknown rules"),
        ("chines", "one of .*chinese"),
        ("koSIMPLEx", "unknown rules"),
        ('{"ko":"SUPER"}', "SIMPLE, POSITIONAL"),
        ('{"ko":"SPIGHT"}', "SITUATIONAL, not 'spight'"),
        ('{"suicide":null}', "true, false"),
        ('{"kos":"SIMPLE"}', "unknown rule 'kos'"),
        ('{"ko"', "not valid JSON"),
        ('{"a":' * 100_000, "not valid JSON"),
        ('{"komi":7.25}', "whole or half"),
        ('{"komi":NaN}', "whole or half"),
        ('{"komi":[]}', "must be a number"),
        ("komi401", "from -400 to 400"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_rules_name_the_cause(text, message):
    with pytest.raises(KatacyError, match=message):
        parse_rules(text)


def test_komi_cannot_be_given_twice():
    with pytest.raises(KatacyError, match="set it separately"):
        parse_rules('{"komi":7}', 6.5)


@seeded
@given(st.integers(2, 25), st.integers(2, 25), st.data())
def test_vertices_survive_both_written_forms(width, height, data):
    x, y = data.draw(st.tuples(st.integers(0, width - 1), st.integers(0, height - 1)))
    assert parse_vertex(format_vertex((x, y), height).lower(), width, height) == (x, y)
    assert parse_vertex(f"({x}, {y})", width, height) == (x, y)


def test_vertices_skip_i_and_count_rows_from_the_bottom():
    assert [format_vertex(v, 25) for v in [(0, 24), (8, 0), (24, 3), None]] == [
        "A1",
        "J25",
        "Z22",
        "pass",
    ]
    assert parse_vertex("PASS", 9, 9) is None
    assert (parse_color("b"), parse_color("White")) == (Color.BLACK, Color.WHITE)


@pytest.mark.parametrize("text", ["", "I5", "K1", "A0", "A10", "(9,0)", "(-1,0)", "A" + "9" * 5000])
def test_bad_vertices_are_refused(text):
    with pytest.raises(KatacyError, match=r"not a move|off the 9x9 board"):
        parse_vertex(text, 9, 9)


@pytest.mark.parametrize(
    ("count", "width", "height", "stones"),
    [
        (2, 19, 19, "Q16 D4"),
        (3, 9, 9, "C7 G7 C3"),
        (4, 7, 14, "C11 E11 C4 E4"),
        (5, 13, 13, "D10 K10 G7 D4 K4"),
        (6, 19, 19, "D16 Q16 D10 Q10 D4 Q4"),
        (9, 19, 19, "D16 K16 Q16 D10 K10 Q10 D4 K4 Q4"),
    ],
)
def test_fixed_handicaps(count, width, height, stones):
    found = fixed_handicap(count, width, height)
    assert " ".join(format_vertex(stone, height) for stone in found) == stones


@pytest.mark.parametrize("case", [(1, 19, 19), (10, 19, 19), (5, 7, 7), (5, 10, 9), (2, 6, 19)])
def test_impossible_fixed_handicaps_are_refused(case):
    with pytest.raises(KatacyError, match="fixed handicap"):
        fixed_handicap(*case)
