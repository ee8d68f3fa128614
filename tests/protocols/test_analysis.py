"""The JSON protocol's queries and replies. The queue is in test_analysis_queue.py."""

import json
import math
import re
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import KATACY, Analyst, katacy, query

from katacy.engine.catalog import STARTER
from katacy.protocols.analysis.query import FIELDS


@pytest.fixture(scope="module")
def engine(model):
    with Analyst(model) as engine:
        yield engine


def test_each_turn_gets_one_answer_for_its_own_position(engine):
    engine.send(query(analyzeTurns=[2, 0, 1, 2], includePolicy=True))
    replies = sorted((engine.read() for _ in range(3)), key=lambda reply: reply["turnNumber"])
    assert [reply["rootInfo"]["currentPlayer"] for reply in replies] == ["B", "W", "B"]
    taken = [[i for i, prior in enumerate(one["policy"]) if prior == -1] for one in replies]
    assert taken == [[], [30], [25, 30]]
    assert {(one["isDuringSearch"], one["rootInfo"]["visits"]) for one in replies} == {(False, 20)}
    assert engine.is_quiet()


@pytest.mark.parametrize(
    ("flag", "at_top", "in_move"),
    [
        ("includeOwnership", {"ownership"}, set()),
        ("includeOwnershipStdev", {"ownershipStdev"}, set()),
        ("includeMovesOwnership", set(), {"ownership"}),
        ("includeMovesOwnershipStdev", set(), {"ownershipStdev"}),
        ("includePolicy", {"policy"}, set()),
        ("includePVVisits", set(), {"pvVisits", "pvEdgeVisits"}),
        ("includeNoResultValue", set(), {"noResultValue"}),
    ],
)
def test_each_flag_adds_its_own_fields_and_no_others(engine, flag, at_top, in_move):
    plain, rich = engine.ask(query()), engine.ask(query(**{flag: True}))
    assert rich.keys() - plain.keys() == at_top
    assert rich["moveInfos"][0].keys() - plain["moveInfos"][0].keys() == in_move


def test_limits_and_restrictions_hold(engine):
    only = [{"player": "b", "moves": ["A1", "(6,0)"], "untilDepth": 1}]
    reply = engine.ask(query(allowMoves=only, maxVisits=50, analysisPVLen=1))
    assert {move["move"] for move in reply["moveInfos"]} <= {"A1", "G7"}
    assert max(len(move["pv"]) for move in reply["moveInfos"]) == 2
    assert reply["rootInfo"]["visits"] == 50
    best = engine.ask(query())["moveInfos"][0]["move"]
    reply = engine.ask(query(avoidMoves=[{"player": "B", "moves": [best], "untilDepth": 1}]))
    assert best not in {move["move"] for move in reply["moveInfos"]}
    assert engine.ask(query(overrideSettings={"maxPlayouts": 5}))["rootInfo"]["visits"] == 5


def test_mirror_images_share_only_their_symmetric_hash(engine):
    one, other = (engine.ask(query(moves=[["B", at]]))["rootInfo"] for at in ("B3", "E2"))
    assert one["symHash"] == other["symHash"]
    assert one["thisHash"] != other["thisHash"]


def test_values_take_the_point_of_view_that_is_asked_for():
    stones = [["B", vertex] for vertex in ("C3", "E5", "C5", "E3")]
    with Analyst(STARTER) as engine:
        for view, sign in [("BLACK", 1), ("WHITE", -1), (None, -1)]:
            fields = {"initialStones": stones, "moves": [], "komi": 0, "includeOwnership": True}
            reply = engine.ask(query(**fields, overrideSettings={"reportAnalysisWinratesAs": view}))
            root, best = reply["rootInfo"], reply["moveInfos"][0]
            assert root["currentPlayer"] == "W"
            assert all(
                sign * x > 5 for x in (root["rawLead"], root["scoreLead"], best["scoreLead"])
            )
            assert all(sign * (x - 0.5) > 0.4 for x in (root["rawWinrate"], best["winrate"]))
            assert sign * reply["ownership"][24] > 0.5


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("boardXSize", 29, "from 2 to 25"),
        ("boardYSize", True, "integer"),
        ("moves", [["B", "C3"], ["W", "C3"]], "Illegal move 1"),
        ("moves", [["B", "A2"], ["B", "B1"], ["W", "A1"]], "Illegal move 2: A1 is suicide"),
        ("moves", [["B", "H1"]], "off the 7x7 board"),
        ("moves", [["B", 3]], "pairs"),
        pytest.param("moves", [["B", "pass"]] * 20001, "at most 20000", id="long"),
        ("initialStones", [["B", "pass"]], "pass"),
        ("initialPlayer", "red", "not a color"),
        ("komi", math.nan, "not NaN"),
        ("komi", 6.3, "half"),
        ("rules", {"scoring": "TERRITORY", "hasButton": True}, "button"),
        ("whiteHandicapBonus", "2N", "N-1"),
        ("analyzeTurns", [3], "from 0 to 2"),
        ("priorities", [1], "analyzeTurns"),
        ("maxVisits", "10", "integer"),
        ("reportDuringSearchEvery", math.inf, "Infinity"),
        ("overrideSettings", {"wideRootNoise": math.nan}, "wideRootNoise must be"),
        ("overrideSettings", {"humanSLProfile": "rank_1d"}, "-human-model"),
        ("allowMoves", [{"player": "B", "moves": [], "untilDepth": 1}] * 2, "one entry"),
        ("action", "dance", "query_version"),
    ],
)
def test_a_bad_field_gets_one_error_that_names_it(engine, field, value, words):
    reply = engine.ask(query("bad", **{field: value}))
    assert (reply["id"], reply["field"]) == ("bad", field)
    assert words in reply["error"]
    assert engine.is_quiet()


@pytest.mark.parametrize(
    "line",
    ["{", "[1]", '{"id": 7}', "[" * 10**5, "9" * 5000, "x" * (2**23 + 1)],
    ids=range(6),
)
def test_a_line_that_is_no_query_gets_one_short_error(engine, line):
    engine.write(line)
    assert len(engine.read()["error"]) < 500
    assert engine.is_quiet()


def test_unknown_fields_and_settings_get_warnings_apart_from_the_result(engine):
    overrides = {"maxVisit": 3, "maxMemoryMB": 9, "cudaUseNHWC": True}
    engine.send(query(wideRootNoise=1, overrideSettings=overrides))
    setting, field, result = (engine.read() for _ in range(3))
    assert re.search(r"did you mean maxVisits.*maxMemoryMB \(fixed[^,]*$", setting["warning"])
    assert (field["id"], field["field"]) == ("q", "wideRootNoise")
    assert "overrideSettings" in field["warning"]
    assert "warning" not in result
    assert result["rootInfo"]["visits"] == 20


WORDS = st.sampled_from(["B", "w", "C3", "pass", "player", "moves", "untilDepth", "ko", "\ud800"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 30) | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(FIELDS - {"id", "analyzeTurns"} | {"action"})), VALUES)
def test_any_value_in_any_field_ends_in_one_answer_or_one_error(engine, field, value):
    engine.send(query(**{"maxVisits": 2, field: value}))
    last = engine.read_until(lambda one: "warning" not in one and not one.get("isDuringSearch"))[-1]
    assert "rootInfo" in last or "field" in last
    assert engine.is_quiet()


def test_actions_are_echoed_with_their_answers(engine, model):
    request = {"id": 'a "b"\n碁', "action": "query_version", "more": [1]}
    assert engine.ask(request).items() >= (request | {"version": "1.17.2"}).items()
    (found,) = engine.ask({"id": "m", "action": "query_models"})["models"]
    assert (found["name"], found["version"], found["usesHumanSLProfile"]) == (str(model), 8, False)
    for request in ({"action": "clear_cache"}, {"action": "terminate", "terminateId": "nobody"}):
        assert engine.ask(request | {"id": "x"}) == request | {"id": "x"}
    assert engine.ask({"id": "n", "action": "clear_cache", "x": math.nan})["field"] == "x"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_queries_may_come_from_a_file_saved_on_windows(model, encoding):
    text = "\r\n\r\n".join(json.dumps(query(id, maxVisits=2), ensure_ascii=False) for id in "碁é")
    command = [*KATACY, "analysis", "-model", model]
    run = subprocess.run(command, input=text.encode(encoding), capture_output=True, timeout=300)
    replies = list(map(json.loads, run.stdout.splitlines()))
    assert {(one["id"], one["rootInfo"]["visits"]) for one in replies} == {("碁", 2), ("é", 2)}


@pytest.mark.parametrize(("encoding", "bad"), [("utf-8", b"\xe9"), ("utf-16-le", b"\x00\xdc")])
def test_bytes_that_are_not_text_refuse_their_query_alone(model, encoding, bad):
    requests = [query("caf@"), query("b", note="@"), query("\ufffd", maxVisits=2)]
    text = "\n".join(json.dumps(one, ensure_ascii=False) for one in requests)
    data = bad.join(part.encode(encoding) for part in text.split("@"))
    command = [*KATACY, "analysis", "-model", model]
    run = subprocess.run(command, input=data, capture_output=True, timeout=300)
    nameless, named, result = map(json.loads, run.stdout.splitlines())
    assert (nameless.get("id"), named["id"], result["id"]) == (None, "b", "\ufffd")
    assert re.search("UTF-8.*caf\ufffd", nameless["error"])
    assert "UTF-8" in named["error"]
    assert "rootInfo" in result


def test_with_no_config_it_searches_500_visits_and_keeps_stderr_clean(model):
    run = katacy("analysis", "-model", model, stdin=json.dumps(query()))
    assert (run.returncode, json.loads(run.stdout)["rootInfo"]["visits"]) == (0, 500)
    assert run.stderr.splitlines()[0].endswith("compatible with KataGo v1.17.2")
    assert run.stderr.splitlines()[-1] == "Started, ready to begin handling requests"
    assert not re.search("error|exception|already| -> ", run.stderr.lower())


def test_setup_stones_without_a_liberty_are_captured(engine):
    black, white = [["B", "A2"], ["B", "B1"]], [["W", "A1"]]
    clean = engine.ask(query(initialStones=black))
    for stones in (white + black, black + white, [*white, ["W", "B1"], *black]):
        assert engine.ask(query(initialStones=stones))["field"] == "initialStones"
        assert engine.read()["rootInfo"]["thisHash"] == clean["rootInfo"]["thisHash"]
