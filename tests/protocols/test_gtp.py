import json
import re
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import Gtp

from katacy.engine.catalog import STARTER
from katacy.protocols.gtp.commands import COMMANDS

VERTEX = r"([A-HJ-Z]\d+|pass)"


@pytest.fixture(scope="module")
def process(model):
    with Gtp(model) as engine:
        yield engine


@pytest.fixture
def engine(process):
    process.ask("boardsize 9", "komi 7.5", "kata-set-rules chinese", "kgs-time_settings none")
    process.ask("kata-set-param maxVisits 20", "kata-set-param reportAnalysisWinratesAs")
    process.ask("kata-set-param ponderingEnabled false")
    return process


def stones(engine):
    rows = re.findall(r"^ ?\d+ (.*)", engine.ask("showboard"), re.MULTILINE)
    return ["".join(re.findall("[.XO]", row)) for row in rows]


def last_report(engine, options):
    """The moves of a finished search, each as its fields, and the whole line."""
    *_, line, move = engine.ask(f"kata-search_analyze {options}").split("\n")
    assert re.fullmatch(f"play {VERTEX}", move)
    parts = line.partition(" rootInfo ")[0].split("info ")[1:]
    return [dict(zip(*[iter(part.split())] * 2, strict=False)) for part in parts], line


def test_the_commands_that_gtp_requires_are_listed_and_known(engine):
    listed = engine.ask("list_commands").split("\n")
    required = "protocol_version name version known_command list_commands quit boardsize"
    assert set(f"{required} clear_board komi play genmove".split()) <= set(listed)
    assert listed[0] == "protocol_version"
    assert engine.ask("known_command undo") == "true"
    assert engine.ask("known_command resign") == "false"


@pytest.mark.parametrize(
    ("command", "reply"),
    [
        ("dance", "unknown command"),
        ("play b", "syntax error: expected play COLOR VERTEX"),
        ("play b E5", "illegal move"),
        ("play w A1", "illegal move"),
        ("play b K1", "K1 is off the 9x9 board"),
        ("genmove red", "'red' is not a color"),
        ("boardsize 26", "unacceptable size"),
        ("komi 1000", "unacceptable komi"),
        ("komi 6.3", "komi must be an integer or half-integer"),
        ("komi nan", "komi must be a number"),
        ("fixed_handicap 2", "board not empty"),
        ("set_position b A1 w A1", "bad vertex list"),
        ("set_position w A1 b A2 b B1", ""),
        ("kata-set-rules {", "the rules"),
        ('kata-set-rules {"scoring":"TERRITORY","hasButton":true}', "the button needs area"),
        ("kata-set-param maxVisit 3", "unknown setting maxVisit (did you mean maxVisits?)"),
        ("kata-set-param backend cpu", "backend is fixed"),
        ("kata-set-param humanSLProfile rank_99k", "unknown humanSLProfile"),
        ("kata-analyze b 10 ownership", "syntax error"),
        ("kata-analyze allow b A3 1 avoid b A4 1", "allow cannot go with"),
        ("kata-raw-nn 8", "the symmetry"),
        ("kgs-time_settings byoyomi 10", "syntax error: expected byoyomi MAIN PERIOD PERIODS"),
        pytest.param("name " + "x" * 2**21, "the command is longer", id="huge"),
    ],
)
def test_a_bad_command_is_refused_and_changes_nothing(engine, command, reply):
    before = engine.ask("play b E5", "play b A2", "play b B1", "showboard")
    assert engine.send(f"7 {command}").startswith(f"?7 {reply}")
    assert engine.ask("showboard") == before


WORDS = "b w A1 B2 e5 pass (1,1) 0 1 2 3 -1 0.5 1e400 nan all dead true avoid allow ko { é fischer"


@settings(max_examples=400, deadline=None, derandomize=True)
@given(
    st.sampled_from(sorted(set(COMMANDS) - {"quit", "printsgf"})),
    st.lists(st.sampled_from(WORDS.split()), max_size=4),
)
def test_every_command_gets_exactly_one_reply(process, name, arguments):
    process.write(" ".join(["1", name, *arguments]) + "\n2 protocol_version")
    assert re.match(r"[=?]1\b", process.read_reply())
    assert process.read_reply() == "=2 2"


def test_play_captures_and_undo_restores(engine):
    engine.ask("rectangular_boardsize 3 2", "play w a1", "play BLACK A2", "play b (1,1)")
    assert stones(engine) == ["X..", ".X."]
    engine.ask("undo")
    assert stones(engine) == ["X..", "O.."]
    engine.ask("set_position w C2")
    assert stones(engine) == ["..O", "..."]
    assert engine.send("undo") == "? cannot undo"


@pytest.mark.parametrize("size", ["2", "25", "4:7"])
def test_genmove_plays_its_move_at_any_size(engine, size):
    move = engine.ask(f"boardsize {size}", "genmove w")
    assert re.fullmatch(VERTEX, move)
    assert "".join(stones(engine)).count("O") == (move != "pass")
    engine.ask("undo")


@pytest.mark.parametrize(("given", "taken"), [("375", "7.5"), ("650", "6.5"), ("-3.0", "-3")])
def test_komi_survives_a_new_size_and_rules_and_may_be_foxs(engine, given, taken):
    assert engine.ask(f"komi {given}", "boardsize 7", "kata-set-rules aga", "get_komi") == taken


def test_rules_can_be_sent_back_as_they_came(engine):
    text = engine.ask("kata-set-rules new zealand", "kata-set-rule tax ALL", "kata-get-rules")
    assert json.loads(text).items() >= {"ko": "SITUATIONAL", "tax": "ALL"}.items()
    assert engine.ask("kata-set-rules japanese", f"kata-set-rules {text}", "kata-get-rules") == text


@pytest.mark.parametrize(
    "command", ["fixed_handicap 3", "place_free_handicap 3", "set_free_handicap A1 B2 C3"]
)
def test_white_moves_first_after_a_handicap(engine, command):
    engine.ask(command)
    assert "".join(stones(engine)).replace(".", "") == "XXX"
    assert "Next player: White" in engine.ask("showboard")


def test_raw_output_has_a_row_a_line_and_marks_illegal_moves(engine):
    lines = engine.ask("boardsize 4 3", "play b B3", "kata-raw-nn 5").split("\n")
    at = lines.index("policy")
    assert lines[0] == "symmetry 5"
    assert [word == "NAN" for word in lines[at + 1].split()] == [False, True, False, False]
    priors = " ".join(lines[at + 1 : at + 5]).replace("NAN", "").replace("policyPass", "")
    assert sum(map(float, priors.split())) == pytest.approx(1, abs=1e-4)
    assert engine.ask("kata-raw-nn b all 0.5").count("whiteOwnership") == 8


def test_analysis_runs_past_the_limits_until_any_line_arrives(engine):
    engine.write("5 kata-analyze 1 rootInfo true")
    assert engine.read_line() == "=5"
    while int(re.search(r"rootInfo visits (\d+)", engine.read_line())[1]) <= 20:
        pass
    engine.write("")
    assert all(line.startswith("info") for line in iter(engine.read_line, ""))
    assert engine.ask("protocol_version") == "2"


def test_a_report_has_its_fields_in_the_order_that_clients_need(engine):
    options = "maxmoves 2 pvVisits true movesOwnership true rootInfo true ownership true"
    moves, line = last_report(engine, f"b minmoves 2 {options}")
    number = r" -?\d+\.\d+"
    move = rf"info move \S+ visits \d+( \w+ \S+)+ order \d pv( {VERTEX})+ pvVisits( \d+)+"
    move += rf"( movesOwnership({number}){{81}})? "
    assert re.fullmatch(rf"({move}){{2}}rootInfo( \w+ \S+)+? ownership({number}){{81}}", line)
    assert "movesOwnership" in line
    assert moves[0]["scoreMean"] == moves[0]["scoreLead"]
    assert "X" not in "".join(stones(engine))


def test_analysis_keeps_to_allowed_moves_and_off_avoided_ones(engine):
    engine.ask("play b C2", "play w F4")
    moves, _ = last_report(engine, "allow b A1,(8,0) 1")
    assert {move["move"] for move in moves} <= {"A1", "J9"}
    best = last_report(engine, "b")[0][0]["move"]
    assert best not in {move["move"] for move in last_report(engine, f"avoid b {best} 1")[0]}


def test_a_clock_ends_a_search_that_has_no_other_limit(engine):
    engine.ask("kata-set-param maxVisits 1125899906842624")
    for control, left in [
        ("time_settings 0 1 1", "1 1"),
        ("kgs-time_settings byoyomi 600 1 3", "1 1"),
        ("kgs-time_settings canadian 600 10 25", "1 20"),
        ("kgs-time_settings absolute 600", "0 0"),
        ("kata-time_settings fischer-capped 600 0.1 600 -1", "0.5 0"),
    ]:
        assert re.fullmatch(VERTEX, engine.ask(control, f"time_left b {left}", "genmove b"))


def test_pondering_grows_the_tree_between_commands(engine):
    engine.ask("kata-set-param ponderingEnabled true", "play b C2")
    for _ in range(100):
        time.sleep(0.1)
        line = last_report(engine, "w rootInfo true")[1]
        if int(re.search(r"rootInfo visits (\d+)", line)[1]) > 100:
            return
        engine.ask("time_left w 100 0")
    pytest.fail("the tree never grew past the limit of 20 visits")


@pytest.fixture(scope="module")
def trained():
    limits = "maxVisits=30,allowResignation=true,resignThreshold=-0.9,resignConsecTurns=2"
    with Gtp(STARTER, limits) as engine:
        yield engine


def build_walls(engine, rules, komi):
    """Black owns columns A to E and White the rest, but for a dead white stone at B5."""
    engine.ask("boardsize 9", f"kata-set-rules {rules}", f"komi {komi}")
    for row in range(1, 10):
        engine.ask(f"play b E{row}", f"play w F{row}")
    for black, white in zip(
        ["C3", "C7", "C5", "B4", "B6"], ["H3", "H7", "H5", "B5", "pass"], strict=True
    ):
        engine.ask(f"play b {black}", f"play w {white}")


@pytest.mark.parametrize(("rules", "score"), [("chinese", "B+8.5"), ("japanese", "B+7.5")])
def test_a_dead_stone_is_listed_and_counted_as_dead(trained, rules, score):
    build_walls(trained, rules, 0.5)
    assert trained.ask("play b pass", "final_score") == score
    assert trained.ask("final_status_list dead") == "B5"
    assert len(trained.ask("final_status_list alive").split()) == 26


def test_a_strict_game_is_counted_as_it_stands(trained):
    build_walls(trained, "tromp-taylor", 0.5)
    assert trained.ask("play b pass", "final_score") == "W+23.5"


def test_values_take_the_configured_point_of_view(trained):
    build_walls(trained, "chinese", -20.5)
    for view, sign in [("SIDETOMOVE", -1), ("BLACK", 1), ("WHITE", -1), ("", -1)]:
        trained.ask(f"kata-set-param reportAnalysisWinratesAs {view}")
        trained.ask("kata-set-param allowResignation false")
        moves, line = last_report(trained, "w rootInfo true ownership true")
        assert sign * float(moves[0]["scoreLead"]) > 10
        assert sign * (float(moves[0]["winrate"]) - 0.5) > 0.4
        assert sign * float(line.split(" ownership ")[1].split()[3]) > 0.5


def test_a_lost_game_is_resigned_without_a_move(trained):
    build_walls(trained, "chinese", 60.5)
    trained.ask("kata-set-param allowResignation true")
    for _ in range(10):
        before = trained.ask("showboard")
        if trained.ask("genmove b") == "resign":
            break
        trained.ask("genmove w")
    assert trained.ask("showboard") == before
