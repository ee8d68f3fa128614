"""GTP beyond playing and `kata-analyze`: its relatives, records, settings and debugging."""

import json
import re
import subprocess

import pytest
from running import KATACY, Gtp, katacy

VERTEX = r"([A-HJ-Z]\d+|pass)"
NO_LIMIT = "kata-set-param maxVisits 1125899906842624"


@pytest.fixture(scope="module")
def process(model):
    with Gtp(model, "ogsChatToStderr=true") as engine:
        yield engine


@pytest.fixture
def engine(process):
    process.ask("boardsize 7", "komi 7.5", "kata-set-rules chinese", "kgs-time_settings none")
    process.ask('kata-set-params {"maxVisits": 20, "delayMoveScale": 0, "delayMoveMax": ""}')
    return process


def stone_count(engine):
    rows = re.findall(r"^ ?\d+ (.*)", engine.ask("showboard"), re.MULTILINE)
    return len(re.findall("[XO]", "".join(rows)))


@pytest.mark.parametrize(
    ("command", "plays"),
    [
        *((name, True) for name in ("genmove_debug", "genmove_analyze", "lz-genmove_analyze")),
        *((f"kata-search{end}", False) for end in ("", "_debug", "_cancellable")),
        ("kata-search_analyze_cancellable", False),
    ],
)
def test_each_kind_of_search_gives_a_move_and_only_genmove_plays_it(engine, command, plays):
    *reports, last = engine.ask(f"{command} b").split("\n")
    assert re.fullmatch("play " * ("analyze" in command) + VERTEX, last)
    assert bool(reports) == ("analyze" in command)
    assert stone_count(engine) == (plays and not last.endswith("pass"))


def test_sabakis_own_commands_work_but_are_not_listed(engine):
    assert not {"analyze", "genmove_analyze"} & set(engine.ask("list_commands").split())
    engine.write("analyze b 1")
    assert engine.read_line() == "="
    assert re.search(r" winrate \d\.\d+ ", engine.read_line())
    engine.write("")
    engine.read_reply()


def test_leela_zeros_reports_count_in_ten_thousandths(engine):
    engine.ask("play b C2")
    line = engine.ask("lz-genmove_analyze w minmoves 49").split("\n")[0]
    move = rf"info move \S+ visits \d+ winrate \d+ prior (\d+) lcb -?\d+ order \d+ pv( {VERTEX})+"
    assert re.fullmatch(rf"({move} ?)+", line)
    assert sum(int(found[0]) for found in re.findall(move, line)) == pytest.approx(10000, abs=30)


@pytest.mark.parametrize("interruption", ["", "stop"])
@pytest.mark.parametrize("setting", [NO_LIMIT, "kata-set-param delayMoveScale 10000"])
def test_any_line_cancels_a_cancellable_search_or_its_delay(engine, setting, interruption):
    engine.ask(setting)
    for command, reply in [("search", "= cancelled"), ("search_analyze", "play cancelled")]:
        assert engine.send(f"kata-{command}_cancellable b\n{interruption}").endswith(reply)
        if interruption:
            assert engine.read_reply() == "= "


def test_a_delay_counts_as_thinking_time_and_yields_to_the_clock(engine):
    before = float(engine.ask("cputime"))
    engine.ask('kata-set-params {"delayMoveScale": 10000, "delayMoveMax": 0.2}', "genmove b")
    assert float(engine.ask("gomill-cpu_time")) >= before + 0.199
    engine.ask("kata-set-param delayMoveMax", "time_settings 0 1 1", "genmove w")


def test_each_move_is_commented_on_for_gtp2ogs(engine):
    move = engine.ask("genmove b")
    figures = r"Visits \d+ Winrate \d+\.\d\d% ScoreLead -?\d+\.\d ScoreStdev \d+\.\d"
    assert re.fullmatch(
        rf"MALKOVICH:{figures} PV {move}( {VERTEX})*", engine.stderr().split("\n")[-2]
    )


def test_settings_are_listed_read_and_changed_all_or_none(engine):
    values = json.loads(engine.ask("kata-get-params"))
    assert list(values) == engine.ask("kata-list-params").split()
    assert engine.ask(f"kata-set-params {json.dumps(values)}", "kata-get-param maxVisits") == "20"
    for bad in ('"maxTime": -1', '"backend": "cpu"', '"humanSLChosenMoveProp": 1'):
        assert engine.send(f'kata-set-params {{"maxVisits": 3, {bad}}}').startswith("?")
    assert json.loads(engine.ask("kata-get-params")) == values


def test_kgs_means_superko_by_chinese(engine):
    assert json.loads(engine.ask("kgs-rules chinese", "kata-get-rules"))["ko"] == "POSITIONAL"


def test_pass_alive_areas_can_be_found_as_if_suicide_were_legal(engine):
    engine.ask("boardsize 4 5", "komi 0", "kata-set-rule friendlyPassOk false")
    black, white = ["D5", "A4", "B4", "B3", "C3", "D3", "C2", "B1", "D1"], ["A3", "A2", "B2"]
    engine.ask(*(f"play b {at}" for at in black), *(f"play w {at}" for at in white))
    engine.ask("play b pass", "play w pass")
    name = "kata-set-param alwaysComputePassAliveUnderSuicideRules"
    scores = [engine.ask(f"{name} {choice}", "final_score") for choice in ("true", "auto")]
    assert scores[0] != scores[1] == "B+20.0"


def test_a_record_loads_up_to_a_move_from_a_path_with_spaces(engine, tmp_path):
    path = tmp_path / "my 碁\u3000譜.sgf"
    path.write_text("(;SZ[5]KM[375]RU[Japanese]AB[aa];W[bb];B[cc](;W[dd])(;W[ee];B[ab]))")
    assert engine.ask(f"loadsgf {path}", "get_komi") == "7.5"
    assert "375" in engine.stderr()
    assert (stone_count(engine), "TERRITORY" in engine.ask("kata-get-rules")) == (4, True)
    assert "Next player: Black" in engine.ask(f'loadsgf "{path}" 2', "showboard")
    engine.ask("undo")
    assert stone_count(engine) == 1


@pytest.mark.parametrize("content", [None, "<html>", "(;SZ[5];B[aa];W[aa])"])
def test_a_bad_record_leaves_the_game_as_it_was(engine, tmp_path, content):
    if content:
        (tmp_path / "bad.sgf").write_text(content)
    before = engine.ask("play b C3", "showboard")
    assert re.match(r"\? .*bad\.sgf", engine.send(f"loadsgf {tmp_path / 'bad.sgf'}"))
    assert engine.ask("showboard") == before


@pytest.mark.parametrize("prevented", [True, False])
def test_a_territory_game_that_goes_on_past_two_passes_loads_again(model, tmp_path, prevented):
    moves = [
        "B2",
        "C2",
        "A3",
        "D3",
        "B4",
        "C4",
        "C3",
        "B3",
        "pass",
        "pass",
        "C3",
        "B3",
        "E5",
        "pass",
    ]
    with Gtp(model, f"rules=japanese,defaultBoardSize=5,preventCleanupPhase={prevented}") as engine:
        engine.ask(*(f"play {'bw'[i % 2]} {move}" for i, move in enumerate(moves[:11])))
        engine.ask("play w E1", "play b E5", "play w pass", f"printsgf {tmp_path / 'game.sgf'}")
        board, text = engine.ask("showboard"), engine.ask("printsgf")
        assert engine.ask("boardsize 9", f"loadsgf {tmp_path / 'game.sgf'}", "showboard") == board
        assert engine.ask("printsgf -") == text


def test_a_finished_game_is_saved_with_its_result(engine, tmp_path):
    engine.ask("kata-set-rules tromp-taylor", "play b C3", "play w pass", "play b pass")
    assert "RE[B+41.5]" in engine.ask("printsgf")
    assert engine.send(f"printsgf {tmp_path / 'no' / 'x.sgf'}").startswith("? cannot write")


def test_the_tree_is_shown_with_its_visits_priors_and_values(engine):
    assert engine.ask("kata-debug-print") == "No search has been here"
    engine.ask("play b C2", "kata-set-param maxVisits 300", "kata-search w")
    title, *rows = engine.ask("kata-debug-print").split("\n")
    assert re.match(r"Move 2, values for White: visits +300, win", title)
    move, visits = re.match(r"  (\S+) +visits +(\d+), win .* prior +[\d.]+%", rows[0]).groups()
    assert rows[1].startswith("    ")
    below = engine.ask(f"debug_moves rawstats {move}")
    assert re.search(rf"Move 3, values for Black: visits +{visits},.*whiteWin", below, re.DOTALL)
    assert "No search" in engine.ask("undo", "debug_moves")


def test_the_clocks_and_speed_can_be_looked_at(engine):
    assert engine.ask("kata-debug-print-tc") == "Black: no clock\nWhite: no clock"
    engine.ask("time_settings 60 0 0", "time_left w 12.5 0")
    assert re.search(r"Black: .*60.*\nWhite: .*12\.5", engine.ask("kata-debug-print-tc"))
    assert re.search(r"10 / 10 positions, visits/s = \d", engine.ask("kata-benchmark 5"))


@pytest.mark.parametrize("mode", ["gtp", "analysis"])
def test_either_modes_config_starts_the_other_and_the_command_line_wins(model, tmp_path, mode):
    keys = "numAnalysisThreads=12 numSearchThreadsPerAnalysisThread=8 nnMaxBatchSize=96 maxVisits=5"
    keys += " rules=japanese ponderingEnabled=true allowResignation=true resignThreshold=-0.9"
    (tmp_path / "both.cfg").write_text("\n".join(keys.split()))
    stdin = "kata-search_analyze b rootInfo true"
    if mode == "analysis":
        stdin = '{"id":"","moves":[],"rules":"aga","boardXSize":5,"boardYSize":5}'
    flags = ("-config", tmp_path / "both.cfg", "-override-config", "maxVisits=7,numSearchThreads=1")
    run = katacy(mode, "-model", model, *flags, stdin=stdin)
    assert re.search(r'rootInfo visits 7 |"visits":7,', run.stdout)
    # A file may hold rules and ponderingEnabled without a notice, since genconfig writes them.
    idle = {"gtp": "", "analysis": "allowResignation, resignThreshold"}
    assert ", ".join(re.findall(r"Ignoring (.*?):", run.stderr)) == idle[mode]


@pytest.mark.parametrize("name", [".", "/", '""', ".."])
def test_a_record_cannot_be_saved_as_a_folder(model, tmp_path, name):
    command = ("gtp", "-model", model)
    replies = katacy(*command, stdin=f"printsgf {name}\nget_komi\n", cwd=tmp_path).stdout
    assert re.fullmatch(r"\? cannot write .*\n\n= 7.5\n\n", replies)


def test_a_command_that_is_not_utf8_is_refused_but_a_comment_may_be(model, tmp_path):
    command, lines = [*KATACY, "gtp", "-model", model], b"printsgf \xe9.sgf\nget_komi # \xe9\n"
    run = subprocess.run(command, input=lines, capture_output=True, cwd=tmp_path, timeout=300)
    assert run.stdout == b"? the command is not in UTF-8\n\n= 7.5\n\n"
    assert not list(tmp_path.iterdir())


def test_time_left_alone_sets_a_clock_unless_there_is_said_to_be_none(model):
    with Gtp(model) as engine:
        assert "main_s=9.0" in engine.ask("time_left b 9 0", "kata-debug-print-tc")
        engine.ask("kgs-time_settings none", "time_left b 9 0")
        assert engine.ask("kata-debug-print-tc").count("no clock") == 2


def test_settings_sent_back_as_they_came_keep_the_defaults_for_play(model):
    with Gtp(model, "numSearchThreads=1") as engine:
        engine.ask("kata-set-params " + engine.ask("kata-get-params"))
        assert engine.ask("kata-get-param maxTime") == "5.0"
        assert engine.ask("kata-get-param genmoveAntiMirror") == "true"


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("", "0.1 0.0 1.0 0.2 7 SIMPLE"),
        ("rootNoiseEnabled=true,fpuLossProp=0.3,rules=aga", "0.0 0.3 1.0 0.2 7 SITUATIONAL"),
        ("rootPolicyTemperature=3,policyOptimism=0.1", "0.1 0.0 3.0 0.1 7 SIMPLE"),
        ("rootFpuLossProp=0.5,rootPolicyOptimism=1,policyOptimism=0", "0.1 0.5 1.0 1.0 7 SIMPLE"),
    ],
)
def test_a_setting_that_follows_others_gives_the_value_that_searches_use(model, given, wanted):
    names = ["rootFpuReductionMax", "rootFpuLossProp", "rootPolicyTemperatureEarly"]
    names += ["rootPolicyOptimism", "defaultBoardYSize", "koRule"]
    seeded = "maxVisits=100,numSearchThreads=1,searchRandSeed=a,defaultBoardSize=7"
    with Gtp(model, f"{seeded},{given}") as engine:
        assert [engine.ask(f"kata-get-param {name}") for name in names] == wanted.split()
        before = engine.ask("kata-search_analyze b")
        engine.ask("kata-set-params " + engine.ask("kata-get-params"), "clear_cache")
        assert engine.ask("kata-search_analyze b") == before


def test_the_settings_of_the_rules_follow_the_game(model):
    with Gtp(model, "rules=chinese,koRule=POSITIONAL") as engine:
        engine.ask("kata-set-rules japanese")
        values = [engine.ask(f"kata-get-param {key}") for key in ("rules", "koRule", "scoringRule")]
        assert [value.lower() for value in values] == ["japanese", "simple", "territory"]
        assert '"tax":"ALL"' in engine.ask("kata-set-rule tax ALL", "kata-get-rules")
        assert engine.ask("kata-get-param taxRule") == "ALL"
