import pytest
from diagrams import facts

from katacy.core.errors import KatacyError
from katacy.dataio.tree import format_tree
from katacy.game.vertex import Color, Move

BLACK, WHITE = Color

GIB = r"""\HS
\[GAMEDATE=2021- 3- 7-17-29-25\]
\[GAMEWHITENAME=흰돌 (3단)\]
\[GAMEBLACKNAME=black]one(1K)\]
\[GAMEINFOMAIN=GTIME:1200-30-3,GRLT:1,ZIPSU:115,DUM:0,GONGJE:5,TCNT:3\]
\HE
\GS
2 1 0
4 0 &4
INI 0 1 3 &4
STO 0 2 2 16 15
SKI 0 3
STO 0 4 2 0 18
\GE
"""
NGF = """Rated game
19
흰돌      3D*
black one   1DP
server
0
0
6
20210307 [09:51]
5
White loses by resign!
3
PMABBREER
PMACWAAAA
PMADBBTTB
"""
OLD_NGF = "GITitle\nGIOne\nGITwo\nGI\nGI\nGI2006-9-5\nGI13\nGI2\nGI0\nGI0\nGI1\nPMABWCDDC\nGI1\n"


def texts(record):
    return [record.root.get(name) for name in ("PW", "WR", "PB", "BR", "DT", "RE")]


def test_gib_gives_the_players_handicap_and_moves(load):
    record = load(GIB, "game.gib")
    assert texts(record) == ["흰돌", "3단", "black]one", "1K", "2021-03-07", "W+11.5"]
    assert (record.komi, record.rules, record.notices) == (0.5, None, [])
    stones = [Move(BLACK, point) for point in ((3, 3), (15, 3), (3, 15))]
    moves = [Move(WHITE, (16, 15)), Move(BLACK, None), Move(WHITE, (0, 18))]
    assert facts(record.game()) == (stones, WHITE, moves, BLACK)


def test_gib_may_keep_its_numbers_in_the_game_tag(load):
    record = load("\\HS\n\\[GAMETAG=S1,R0,D5,G65,W3,Z0,T30\\]\n\\HE\n\\GS\n\\GE")
    assert (record.komi, record.root.get("RE")) == (6.5, "B+R") and "dum of 5" in record.notices[0]


def test_ngf_gives_the_players_komi_and_moves(load):
    record = load(NGF, "game.ngf")
    assert texts(record) == ["흰돌", "3d", "black one", "1p", "2021-03-07", "B+R"]
    assert (record.komi, record.notices) == (6.5, [])
    assert record.game().moves == [Move(BLACK, (16, 3)), Move(WHITE, None), Move(BLACK, (0, 18))]


def test_an_ngf_result_may_have_unbreakable_spaces(load):
    assert load(NGF.replace("e loses by resign", "e\xa0wins by 2.5")).root.get("RE") == "W+2.5"


def test_ngf_has_an_older_header(load):
    record = load(OLD_NGF)
    assert (record.width, record.komi, record.root.get("DT")) == (13, 0, "2006-09-05")
    stones = [Move(BLACK, (9, 3)), Move(BLACK, (3, 9))]
    assert facts(record.game()) == (stones, WHITE, [Move(WHITE, (1, 2))], BLACK)


def test_ngf_notices_missing_moves(load):
    assert "2 of its 3 moves" in load(NGF.removesuffix("PMADBBTTB\n")).notices[0]


def test_ngf_may_have_no_title_and_no_moves(load):
    record = load(NGF.removeprefix("Rated game").partition("3\nPM")[0] + "0\n", "GAME.NGF")
    assert (record.root.get("PW"), record.move_count) == ("흰돌", 0)


@pytest.mark.parametrize("text", [GIB, NGF], ids=["gib", "ngf"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp949"])
def test_the_way_a_file_was_saved_or_named_changes_nothing(load, text, encoding):
    saved = load(f"\n{text}\n".replace("\n", " \r\n").encode(encoding), "game.sgf")
    assert format_tree(saved.root) == format_tree(load(text).root)
    assert facts(load(format_tree(saved.root)).game()) == facts(saved.game())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GIB[: GIB.index(" 0 18")], "cut off at line 13"),
        (GIB.replace("16 15", "19 15"), "line 11"),
        (GIB.replace("1 3 &4", "1 12 &4"), "from 2 to 9 stones"),
        (GIB + "\n" * 200_000, "200,000 lines"),
        (NGF.replace("\n19\n", "\nbig\n"), "line 2 is the board size"),
        (NGF.replace("\n19\n", "\n9\n"), "line 13 is off the board"),
        (NGF[:-5], "line 15"),
    ],
    ids=range(7),
)
def test_a_fault_is_named_with_its_line(load, text, message):
    with pytest.raises(KatacyError, match=message):
        load(text)
