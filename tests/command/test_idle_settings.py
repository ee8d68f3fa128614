"""A setting has its effect in each mode, or the user is told that it has none."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from running import Analyst, Gtp, fatal_line, katacy, query
from training_rows import GAMES, overrides

import katacy as api
from katacy.command.flags import FlagParser
from katacy.core.errors import KatacyError
from katacy.core.settings import SCHEMA
from katacy.core.settings.config import load_settings
from katacy.core.settings.notices import lack_notices
from katacy.core.settings.schema import Mode, Need, format_value
from katacy.dataio.sgf import format_sgf
from katacy.game.game import Game
from katacy.selfplay.turns import DEFAULTS

_TEXTS = {"rules": "aga", "humanSLProfile": "rank_5k"}


def _another_value(row):
    if row.kind is bool:
        return "true"
    if row.kind is str:
        return _TEXTS.get(row.name) or (row.choices[-1] if row.choices else "1")
    return format_value(row.kind(row.high))


def _notices(mode, text):
    return load_settings(overrides=[text], mode=mode)[1]


@pytest.mark.parametrize("mode", Mode)
def test_each_setting_that_a_mode_does_not_read_is_named_in_words_that_alarm_no_client(mode):
    for row in SCHEMA.values():
        notices = " ".join(_notices(mode, f"{row.name}={_another_value(row)}"))
        assert ("of no use" in notices) == (mode not in row.modes), row.name
        assert not notices or f"Ignoring {row.name[:6]}" in notices
        if mode is not Mode.TESTGPUERROR:  # Its own name holds one, and no client runs it.
            assert not re.search("error|exception|already| -> ", notices, re.IGNORECASE)


def test_a_detail_is_named_until_its_feature_is_turned_on_or_off():
    assert _notices(Mode.GTP, "resignThreshold=-0.5") == [
        "Ignoring resignThreshold: set allowResignation too"
    ]
    for switch in ("true", "false"):
        assert not _notices(Mode.GTP, f"resignThreshold=-0.5,allowResignation={switch}")


@pytest.mark.parametrize(
    ("config", "modes"),
    [
        ("gtp", Mode.GTP | Mode.PLAY | Mode.BENCHMARK | Mode.TUNE | Mode.TESTGPUERROR),
        ("server_bot", Mode.GTP | Mode.BENCHMARK),
        ("human", Mode.GTP | Mode.PLAY),
        ("analysis", Mode.ANALYSIS | Mode.REVIEW | Mode.PYTHON | Mode.BENCHMARK),
        ("starter", Mode.SELFPLAY | Mode.TRAIN),
        ("loop_small", Mode.LOOP | Mode.SELFPLAY | Mode.TRAIN | Mode.GATEKEEPER),
        ("loop_19x19", Mode.LOOP | Mode.SELFPLAY | Mode.TRAIN | Mode.GATEKEEPER),
    ],
)
def test_the_example_configs_are_quiet_in_their_modes_even_on_a_cpu(config, modes):
    for mode in modes:
        settings, notices = load_settings([Path(config)], mode=mode, assumed=DEFAULTS)
        assert notices + lack_notices(settings, [Need.GPU, Need.CUDA, Need.OPENCL]) == []


@pytest.mark.parametrize("flag", ["-human-model", "--human-model", "-hx=1", "-q", "-visitz"])
def test_an_unknown_flag_is_named_as_typed(flag):
    parser = FlagParser("review", "")
    parser.add("visits", "")
    with pytest.raises(KatacyError, match=f"review has no flag {flag.partition('=')[0]}") as fault:
        parser.read([flag, "x"])
    assert ("did you mean -visits?" in str(fault.value)) == (flag == "-visitz")


def test_one_letter_flags_may_be_joined():
    parser = FlagParser("benchmark", "")
    parser.add("s tune", "", action="store_true")
    parser.add("n numpositions", "")
    for words in (["-sn", "3"], ["-sn3"]):
        assert vars(parser.read(words)).items() >= {"tune": True, "numpositions": "3"}.items()


@pytest.mark.parametrize("name", ["useFP16", "cudaUseFP16", "openclUseFP16"])
def test_a_flag_that_may_be_auto_takes_every_spelling_of_a_flag(name):
    values = [SCHEMA[name].parse(text) for text in ("0", "No", "off", "1", "yes", "Auto")]
    assert values == ["false"] * 3 + ["true"] * 2 + ["auto"]


@pytest.mark.parametrize(("flags", "komi"), [([], 3), (["-komi", 2], 2)])
def test_a_komi_within_the_rules_flag_replaces_the_records(model, tmp_path, flags, komi):
    (tmp_path / "g.sgf").write_text("(;SZ[5]KM[6.5];B[cc];W[bb])")
    flags = "-model", model, "-load", "g.sgf", "-rules", '{"scoring": "AREA", "komi": 3}', *flags
    assert f"Komi {komi}." in katacy("play", *flags, stdin="", cwd=tmp_path).stdout


def test_review_says_that_it_takes_no_human_style_network():
    assert "has no flag -human-model" in fatal_line(katacy("review", "-human-model", "x"))


def test_a_running_engine_names_a_change_that_will_do_nothing(model):
    with Gtp(model, "backend=cpu,openclUseFP16=true") as engine:
        engine.ask("kata-set-param uncertaintyCoeff 0.5", "kata-set-param maxVisits 5")
        ignored = re.findall("Ignoring (.*)", engine.stderr())
    assert ignored == [
        "openclUseFP16: the opencl backend is not in use",
        "uncertaintyCoeff: this network does not predict its uncertainty",
    ]
    with Analyst(model) as engine:
        warning = engine.ask(query(overrideSettings={"lagBuffer": 3}))["warning"]
        assert warning == "Ignoring lagBuffer: of no use to katacy analysis"
        assert "rootInfo" in engine.read()


def test_a_match_plays_in_human_style_or_says_why_not(model, human_model, tmp_path):
    style = "humanSLProfile=rank_5k,humanSLChosenMoveProp=1"
    common = "-model", model, *overrides(maxVisits=2, searchRandSeed=1, numSearchThreads=1)
    records = []
    for number, human in enumerate([(), ("-human-model", human_model)]):
        output = tmp_path / str(number)
        players = "-player", "a", "-override-config", style, *human, "-player", "b"
        run = katacy("match", "-output", output, "-games", 2, "-boardsize", 5, *common, *players)
        assert run.returncode == 0, run.stderr
        assert ("For a: Ignoring humanSLProfile, humanSLChosenMoveProp" in run.stderr) != bool(
            human
        )
        games = sorted(output.glob("games/*"))
        records.append([re.findall(r";[BW]\[.*?\]", game.read_text()) for game in games])
    assert records[0] != records[1]


def test_review_takes_rules_as_a_setting_and_keeps_the_records_komi(model, tmp_path):
    game = Game(5)
    game.set_komi(3.5)
    game.play(game.player, (2, 2))
    (record := tmp_path / "game.sgf").write_text(format_sgf(game, {}))
    run = katacy("review", record, "-model", model, "-visits", 2, *overrides(rules="japanese"))
    assert re.search(r"(?i)japanese.*komi 3\.5", run.stdout), run.stdout + run.stderr
    assert "Ignoring" not in run.stderr


@pytest.mark.parametrize("command", [["review"], ["play", "-load"]])
@pytest.mark.parametrize(
    ("named", "flags", "used", "is_told"),
    [
        ("RU[Japanese]", [], "Japanese", True),
        ("RU[AGA]", [], "AGA", False),
        ("", [], "AGA", False),
        ("RU[Japanese]", ["-rules", "chinese"], "Chinese", False),
        ("RU[Japanese]", ["-override-config", "rules=chinese"], "Chinese", False),
    ],
)
def test_a_records_rules_yield_to_the_command_line_but_not_to_a_config_file(
    model, tmp_path, command, named, flags, used, is_told
):
    (tmp_path / "g.sgf").write_text(f"(;SZ[5]KM[6.5]{named};B[cc];W[bb])")
    (tmp_path / "my.cfg").write_text("rules = aga")
    flags = "-model", model, "-visits", 2, "-config", "my.cfg", *flags
    run = katacy(*command, "g.sgf", *flags, stdin="save out.sgf\n", cwd=tmp_path)
    if command == ["review"]:
        assert f"{used} rules" in run.stdout.splitlines()[1], run.stdout
    else:
        assert f"RU[{used}]" in (tmp_path / "out.sgf").read_text()
    assert ("the record's Japanese rules, not the config's AGA" in run.stderr) == is_told


def test_a_loaded_game_is_kept_as_the_settings_ask_or_says_why_not(model, tmp_path):
    def load(properties, **settings):
        (tmp_path / "g.sgf").write_text(f"(;SZ[5]KM[6.5]RU[Japanese]{properties};B[cc];W[];B[])")
        flags = "-model", model, "-visits", 2, "-load", "g.sgf", *overrides(**settings)
        return katacy("play", *flags, stdin="", cwd=tmp_path)

    run = load("", defaultBoardSize=9)
    assert "The result is" in run.stdout and "Ignoring defaultBoardSize" in run.stderr
    run = load("", preventCleanupPhase=False, defaultBoardSize=5)
    assert "White>" in run.stdout and "Ignoring" not in run.stderr
    assert "Ignoring preventCleanupPhase" in load("KCNC[1]", preventCleanupPhase=False).stderr


def test_rules_alone_in_an_analysis_config_are_named(tmp_path):
    (path := tmp_path / "my.cfg").write_text("rules = aga")
    assert "each query has its own rules" in load_settings([path], mode=Mode.ANALYSIS)[1][0]


def test_play_obeys_a_forced_komi_in_a_handicap_game_too(model, tmp_path):
    flags = "-model", model, "-boardsize", 9, "-handicap", 2, "-visits", 1
    forced = overrides(ignoreGTPAndForceKomi=3.5)
    katacy("play", *flags, *forced, stdin="save game.sgf\nquit\n", cwd=tmp_path)
    assert "KM[3.5]" in (tmp_path / "game.sgf").read_text()


def test_self_play_takes_rules_as_a_setting(model, tmp_path):
    settings = overrides({"rules": "japanese"}, {k: v for k, v in GAMES.items() if k != "bSizes"})
    flags = "-output-dir", tmp_path, "-max-games-total", 8, *overrides(bSizes=4)
    run = katacy("selfplay", "-models-dir", model, *flags, *settings)
    text = "".join(path.read_text() for path in tmp_path.glob("games/*"))
    assert set(re.findall(r"RU\[(.*?)\]", text)) == {"Japanese"}, run.stderr


def test_python_uses_a_profile_or_says_why_not(model, human_model):
    with pytest.warns(UserWarning, match="Ignoring humanSLProfile"):
        api.Engine(model, humanSLProfile="rank_5k").close()
    priors = set()
    for profile in ("rank_5k", "rank_9d"):
        settings = {"humanSLProfile": profile, "nnForcedSymmetry": 0}
        with warnings.catch_warnings(action="error"):
            engine = api.Engine(model, human_model=human_model, **settings)
        candidates = engine.search(api.Position(5), visits=20).candidates
        priors.add(max(candidates, key=lambda one: one.prior).human_prior)
    assert len(priors) == 2 and None not in priors


def test_python_evaluates_under_the_forced_symmetry(model):
    positions = [api.Position(5).play("B2", "C4")]
    plain, same, turned = (
        api.Engine(model, **settings).evaluate(positions).policy
        for settings in ({}, {"nnForcedSymmetry": 0}, {"nnForcedSymmetry": 3})
    )
    assert np.allclose(plain, same, equal_nan=True)
    assert not np.allclose(plain, turned, equal_nan=True)


def test_each_python_engine_writes_its_own_log(model, tmp_path):
    logs = tmp_path / "a.log", tmp_path / "b.log"
    busy, idle = (api.Engine(model, logFile=log, logSearchInfo=True) for log in logs)
    with busy, idle:
        busy.search(api.Position(5), visits=7)
    assert all("Model name: random" in log.read_text() for log in logs)
    assert ["Searched 7 visits" in log.read_text() for log in logs] == [True, False]
