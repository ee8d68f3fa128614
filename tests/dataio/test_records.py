import contextlib
import json
import os
import subprocess
import sys

import pytest
from diagrams import facts
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import shared_file

from katacy.core.errors import KatacyError
from katacy.dataio.komi import from_fox
from katacy.dataio.records import MAX_MB, read_record, read_records
from katacy.dataio.tree import Node, format_tree
from katacy.game.rules import parse_rules
from katacy.game.vertex import Color, Move, format_vertex

BLACK, WHITE = Color
REFUSALS = {
    "says the file is cut off, and where": "cut off at line 1, column 28",
    "names move 2": "move 2 ",
    "says it is not Go": "not Go",
    "says it is not SGF": "not SGF",
}
repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def stones_of(game, color):
    rows, columns = (game.stones() == color).nonzero()
    return {format_vertex(point, game.height) for point in zip(columns, rows, strict=True)}


def outline(root):
    pending, nodes = [root], []
    while pending:
        node = pending.pop()
        nodes.append((dict(node.properties), len(node.children)))
        pending += node.children
    return nodes


def test_records_as_servers_and_editors_write_them():
    listing = shared_file("sgf/expected.json")
    cases = json.loads(listing.read_text(encoding="utf-8"))
    assert cases
    for name, expected in cases.items():
        if "refused" in expected:
            with pytest.raises(KatacyError, match=f"{name}.*{REFUSALS[expected['refused']]}"):
                read_record(listing.with_name(name)).game()
            continue
        record = read_record(listing.with_name(name))
        game = record.game()
        found = {"size": [record.width, record.height], "komi": record.komi}
        found |= {"next": game.player.letter, "PB": record.root.get("PB")}
        for color in Color:
            found[color.name.lower()] = stones_of(game, color)
            expected[color.name.lower()] = set(expected[color.name.lower()].split())
        assert {key: found[key] for key in expected} == expected, name


@pytest.mark.parametrize(
    ("root", "komi", "notice"),
    [
        ("KM[7.50]", 7.5, None),
        ("KM[ -6,5 ]", -6.5, None),
        ("KM[6目半]", 6.5, None),
        ("KM[\uff16\uff0e\uff15]", 6.5, None),
        ("KM[6 1/2]", 6.5, None),
        ("KM[61/2]", None, "ignoring"),
        ("KM[0]HA[1]AP[foxwq]", 0, None),
        ("", None, None),
        ("KM[375]", 7.5, "Fox"),
        ("KM[0]RU[Chinese]AP[foxwq]", 7.5, "even game"),
        ("KM[2.75]", 5.5, "stones"),
        ("KM[6.75]", 6.5, "whole or half"),
        ("KM[nan]", None, "ignoring"),
        ("KM[999]", None, "ignoring"),
        ("RU[Japanese]", 6.5, "no komi"),
        ("RU[Japanese]HA[2]", 0.5, "handicap"),
        ("KM[1];KM[2]", 1, None),
        ("KM[3又3/4子]", 7.5, None),
        ("KM[2.75子]", 5.5, None),
        ("KM[黑贴6目半]", 6.5, None),
        ("HA[1]", 0.5, "no komi: assuming 0.5"),
        ("AB[dd][pp];W[dp]", 0.5, "no komi: assuming 0.5"),
        (";B[dd];W[];B[pp];W[dp]", 0.5, "no komi: assuming 0.5"),
        ("AB[dd][pp]", None, None),
        ("KO[6.5]", 6.5, "Sina"),
        ("KO[0]", 0, "Sina"),
        ("KM[];KO[5.5]", 5.5, "Sina"),
        ("KM[7]KO[6.5]", 7, None),
        ("KO[]", None, None),
        (";B[dd]KO[];W[pp]KO[1]", None, None),
    ],
)
def test_komi_is_read_and_any_change_is_noticed(load, root, komi, notice):
    record = load(f"(;{root};B[aa])")
    assert record.komi == komi and record.game().rules.komi == (7.5 if komi is None else komi)
    assert [notice in text for text in record.notices] == ([True] if notice else [])


def test_only_foxs_numbers_are_converted():
    written = (275, 325, 350, 375, 550, 650, 700, 750, 0, 7.5, 300, float("nan"))
    assert list(map(from_fox, written)) == [5.5, 6.5, 7, 7.5] * 2 + [None] * 4


@pytest.mark.parametrize(
    ("text", "name"),
    [("JP", "japanese"), ("Chinese, Pair Go", "chinese"), ("NZ", "nz"), ("AGA rules", "aga")],
)
def test_rules_are_known_by_their_usual_names(load, text, name):
    assert load(f"(;RU[{text}]KM[3])").rules == parse_rules(name, 3)


def test_unknown_rules_and_further_games_are_noticed(load):
    record = load("(;RU[House];B[aa])\n(;RU[AGA];B[bb];W[cc])")
    assert (record.rules, record.move_count) == (None, 1)
    assert "more than one game" in record.notices[0] and "'House'" in record.notices[1]


def test_a_collection_is_read_whole_amid_other_text(tmp_path):
    (path := tmp_path / "mail.sgf").write_text("Two games:\n(;B[aa])\nand\n(;B[aa];W[bb])\nBye")
    assert [record.move_count for record in read_records(path)] == [1, 2]


def test_a_position_stops_before_a_move_and_includes_the_setup_there(load):
    record = load("(;SZ[5];B[ba];W[aa];B[ab];AW[ee]AE[ba];B[cc];W[dd])")
    assert record.move_count == 5
    assert facts(record.game(0)) == ([], BLACK, [], BLACK)
    assert facts(record.game(1)) == ([], BLACK, [Move(BLACK, (1, 0))], WHITE)
    setup = [Move(BLACK, (0, 1)), Move(WHITE, (4, 4))]
    assert facts(record.game(3)) == (setup, BLACK, [], BLACK)
    assert facts(record.game(4)) == (setup, BLACK, [Move(BLACK, (2, 2))], WHITE)
    assert facts(record.game(99)) == facts(record.game()) != facts(record.game(4))
    with pytest.raises(KatacyError, match="not -1"):
        record.game(-1)


def test_a_record_loads_up_to_its_illegal_move(load):
    record = load("(;B[aa];W[bb];B[bb])")
    assert len(record.game(2).moves) == 2
    with pytest.raises(KatacyError, match=r"game\.sgf: move 3 is illegal, since B18 is on a stone"):
        record.game()


def test_handicap_stones_are_placed_only_where_the_record_implies_them(load):
    assert stones_of(load("(;HA[2];W[aa])").game(), BLACK) == {"D4", "Q16"}
    assert stones_of(load("(;HA[2];B[aa];B[bb];W[cc])").game(), BLACK) == {"A19", "B18"}
    assert load("(;HA[2]AB[aa][bb])").game().player == WHITE


@pytest.mark.parametrize(
    ("text", "count", "stones"),
    [
        ("HA[3];B[pd];W[];B[dp];W[tt];B[pp];W[dd];B[fc]", 5, 3),
        ("HA[3];W[];B[pd];W[];B[dp];B[pp];W[dd]", 5, 3),
        ("HA[3];B[pd];B[dp];B[pp];W[];B[]", 3, 3),
        ("HA[2];B[pd];W[];B[dp];W[];B[pp]", 3, 3),
        ("HA[3]AB[pd][dp];W[];B[pp];W[dd]", 2, 3),
        (";B[pd];W[];B[dp];W[dd]", 3, 2),
        ("HA[2]AB[pd][dp];W[];B[pp];W[dd]", 0, 3),
        ("HA[2]AB[pd][dp];B[];W[dd];B[pp]", 1, 2),
        (";B[pd];W[];B[];W[dd]", 0, 0),
        (";B[pd];W[dd];B[dp];W[];B[pp]", 0, 0),
    ],
)
def test_the_moves_that_only_place_a_handicap_are_counted(load, text, count, stones):
    record = load(f"(;{text})")
    assert (record.handicap_moves, record.game().handicap) == (count, stones)


@pytest.mark.parametrize(
    ("tail", "count", "cause"),
    [
        (";B[ee]", 5, None),
        (";B[cc];W[ee]", 4, "move 5 is illegal"),
        (";B[aa];W[ee]", 4, "move 5 is illegal"),
        (";B[jj];W[ee]", 4, "move 5, 'jj', is no point"),
        (";B[ee];AB[aa];W[ff]", 4, "before move 6"),
    ],
)
def test_the_moves_before_any_fault_can_be_played(load, tail, count, cause):
    record, rules = load(f"(;SZ[9];B[cc];W[ab];B[dd];W[ba]{tail})"), parse_rules("chinese")
    found, fault = record.playable_moves(rules)
    assert found == count and (cause in str(fault) if cause else fault is None)
    assert record.first_moves(count).game().moves == record.moves[:count]


def test_the_notice_of_no_komi_names_the_komi_in_use(load):
    rules = parse_rules("chinese", 3)
    assert load("(;B[aa])").notices_for(rules) == ["the record gives no komi: assuming 3"]
    for root in ("", "HA[2]", "RU[Japanese]", "KM[375]"):
        assert load(f"(;{root};B[aa])").notices_for(rules, given_komi=3) == []


def test_tt_is_a_point_on_a_board_that_has_it(load):
    assert load("(;SZ[21];B[tt])").game().moves == [Move(BLACK, (19, 19))]


@pytest.mark.parametrize("text", ["(SZ[9];B[cc])", "(;sz[9];b[CC])", "(\n; SZ [9]\n;B\n[cc];)\x1a"])
def test_loose_syntax_is_read(load, text):
    record = load(text)
    assert (record.width, record.game().moves) == (9, [Move(BLACK, (2, 2))])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("<script>for(;;){}</script>", "not SGF"),
        ("(;B[aa]\n;W[bb]\n", "cut off at line 2, column 7"),
        ("(;C[open\\", "cut off at line 1, column 3"),
        ("(;C[Ann [3k]: hi];B[aa]?;W[bb])", "line 1, column 13 is not SGF"),
        ("(;B[aa]?;W[bb])", "line 1, column 8 is not SGF"),
        ("(;SZ[26])", "sides are from 2 to 25"),
        ("(;SZ[9];B[aa];W[jj])", "move 2, 'jj', is no point of the 9x9 board"),
        ("(;SZ[9]AB[aa:zz])", "setup AB"),
        ("(;SZ[2]AB[aa:bb])", "no liberty"),
        pytest.param("(" + ";" * 4_000_001 + ")", "4,000,000 nodes", id="nodes"),
        pytest.param("(" + ";AE[aa:ss]" * 300 + ")", "100,000 moves and setup", id="stones"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(load, text, message):
    with pytest.raises(KatacyError, match=f"game.sgf: .*{message}"):
        load(text).game()


def test_what_is_no_record_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_MB * 2**20 + 1)
    causes = {".": "not a file", "huge": "over 32 MB", "lost": "no such file|not (find|found)"}
    if hasattr(os, "mkfifo"):  # Windows has no pipes in folders.
        os.mkfifo(tmp_path / "pipe")
        causes["pipe"] = "not a file"
    for name, cause in causes.items():
        with pytest.raises(KatacyError, match=cause):
            read_record(tmp_path / name)


def test_saving_keeps_variations_comments_and_unknown_properties(load):
    text = "(;CA[%s]XY[a\\:b:c][]C[黑\\\n先 \\]]\n(;B[aa]LB[aa:1];W[bb])\n(;B[bb]ZZ[?]))\n"
    record = load((text % "gb2312").encode("gbk"))
    assert format_tree(record.root) == text % "UTF-8"
    assert record.root.get("C") == "黑先 ]"


def test_changing_a_node_leaves_its_twins_alone(load):
    first, second = load("(;(;B[aa]N[x])(;B[aa]N[x]))").root.children
    first.set("C", "good")
    first.set("N")
    assert (first.get("C"), first.get("N")) == ("good", None)
    assert (second.get("C"), second.get("N")) == (None, "x")


@pytest.mark.parametrize(
    ("text", "moves"),
    [
        pytest.param("(;" + ";B[aa];W[ba];B[];W[ab]" + ";B[];W[]" * 2498 + ")", 5000, id="long"),
        pytest.param("(;" + "(;W[]" * 5000 + ")(;W[aa])" * 5000 + ")", 5000, id="deep"),
        pytest.param("(;" + f"(;B[aa];W[bb]C[{'so ' * 160}])" * 21_000 + ")", 2, id="10 MB"),
    ],
)
def test_large_records_are_read_and_written(load, text, moves):
    record = load(text)
    assert record.move_count == moves and record.game().player == BLACK
    assert outline(load(format_tree(record.root)).root)[1:] == outline(record.root)[1:]


@repeatable
@given(
    st.lists(
        st.tuples(
            st.integers(0, 3), st.sampled_from(["C", "N", "XY"]), st.lists(st.text(), max_size=2)
        )
    )
)
def test_any_tree_is_read_back_as_it_was_written(load, steps):
    nodes = [Node({"CA": ("UTF-8",)})]
    for back, name, texts in steps:
        nodes.append(nodes[max(0, len(nodes) - 1 - back)].add_child())
        nodes[-1].set(name, *texts)
    assert outline(load(format_tree(nodes[0])).root) == outline(nodes[0])


PIECES = (
    b"(|)|;|(;|[|]|\\|\n|B[aa]|W[ab]|B[]|W[tt]|AB[aa:bb]|AE[aa]|AW[ba]|PL[W]|SZ[2]|HA[9]|KM[|RU["
    b"|{|CA[|big5]|hex]|cp037]|iso2022_jp]|RU[Japanese]|TR[aa]C[Pass for ko]|\\HS\n|\\GE\n"
    b"|STO 0 2 1 3 3\n|INI 0 1 12\n|SKI 0 3\n|PMABBREER\n|19\n|0\n|GI7\n"
    b"|[Header]\n|[Data]\n|AB,B1,0,0\n|YA,W1,1,0\n|Size=2\n|Hdcp=2,|KO[|C["
).split(b"|")
FRAGMENTS = st.lists(st.sampled_from(PIECES) | st.binary(max_size=3), max_size=30).map(b"".join)


@repeatable
@given(st.binary() | FRAGMENTS | FRAGMENTS.map(b"(;%s)".__mod__), st.sampled_from(["sgf", "ngf"]))
def test_any_bytes_give_a_game_or_a_message(load, data, suffix):
    with contextlib.suppress(KatacyError):
        record = load(data, f"game.{suffix}")
        assert len(record.game().moves) <= record.move_count


def test_the_guessing_library_is_not_imported_at_start():
    code = "import sys, katacy.dataio.records; sys.exit('charset_normalizer' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
