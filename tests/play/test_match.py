import json
import os
import queue
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from outside import unavailable
from running import KATACY, fatal_line, katacy

from katacy.core.folders import held_lock
from katacy.engine.catalog import STARTER, STARTER_HINT
from katacy.game.rules import parse_rules
from katacy.play.match.config import MatchConfig, PlayerConfig
from katacy.play.match.players import ExternalPlayer

MOCK = Path(__file__).parents[1] / "mock_engine.py"


def mock(behavior, *starts):
    command = shlex.join([sys.executable, "-S", str(MOCK), behavior, *map(str, starts)])
    return ["-player", behavior, "-command", command]


def mock_player(behavior):
    return PlayerConfig(behavior, command=(sys.executable, "-S", str(MOCK), behavior))


def match_config(folder, *players, **changes):
    usual = {"games": 2, "side": 5, "rules": parse_rules("tromp-taylor"), "opening_moves": 2}
    return MatchConfig(players=players, output=folder, **usual | changes)


def match(folder, flags, *players):
    return katacy("match", "-output", folder, *flags.split(), *players)


def records(folder):
    return [json.loads(line) for line in (folder / "match.jsonl").read_text().splitlines()[1:]]


@pytest.mark.parametrize(
    ("behavior", "reason", "starts"),
    [
        ("crash", "crashed at `genmove", 2),
        ("hang", "did not answer `genmove", 2),
        ("flood", "`genmove", 2),
        ("illegal", "played the illegal move", 1),
        ("nonsense", "played 'Z99'", 1),
        ("refuse", "I would rather not", 1),
    ],
)
def test_a_faulty_engine_forfeits_and_plays_on(tmp_path, behavior, reason, starts):
    flags = f"-games 2 -boardsize 7 -move-timeout {1 if behavior in ('hang', 'flood') else 60}"
    run = match(tmp_path, flags, *mock("pass"), *mock(behavior, tmp_path / "starts"))
    assert run.returncode == 0, run.stderr
    assert [record["result"] for record in records(tmp_path)] == ["B+F", "W+F"]
    assert run.stdout.count(reason) == 2
    assert f"pass vs {behavior}: +2 -0 =0" in run.stdout
    assert "forfeited 2" in run.stdout.splitlines()[-1]
    assert len((tmp_path / "starts").read_text().split()) == starts


def test_three_players_meet_in_paired_openings_and_are_scored(tmp_path):
    players = [*mock("one-stone"), *mock("chatty"), *mock("resign")]
    run = match(tmp_path, "-games 3 -boardsize 9 -komi 0 -parallel 2", *players)
    games = records(tmp_path)
    assert len({(game["opening"], game["black"], game["white"]) for game in games}) == 12
    assert len({(game["opening"], game["opening_moves"]) for game in games}) == 2
    assert len({game["opening_moves"] for game in games}) == 2
    assert "one-stone vs chatty: +4 -0 =0, score 100.0%" in run.stdout
    sgf = (tmp_path / "games" / "0001_chatty_vs_one-stone.sgf").read_text()
    assert "PB[chatty]PW[one-stone]RE[W+1.0]" in sgf
    assert ";B[];W[ai];B[];W[])" in sgf


def test_a_match_resumes_past_a_cut_off_line_and_can_be_extended(tmp_path):
    players = [*mock("pass"), *mock("resign")]
    match(tmp_path, "-games 4 -boardsize 9", *players)
    before, journal = records(tmp_path), tmp_path / "match.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    run = match(tmp_path, "-games 6 -boardsize 9", *players)
    assert "Resuming after 3 games" in run.stdout
    after = records(tmp_path)
    assert (after[:3], len(after)) == (before[:3], 6)
    assert after[3]["opening_moves"] == before[3]["opening_moves"]
    assert "-komi as 7.5, not 6.5" in fatal_line(
        match(tmp_path, "-boardsize 9 -komi 6.5", *players)
    )
    assert records(tmp_path) == after


def test_a_first_format_match_resumes_with_settings_that_it_did_not_record(tmp_path, model):
    def run(settings):
        flags = f"-games 2 -boardsize 3 -override-config maxVisits=2,{settings}"
        return match(tmp_path, flags, "-model", model, "-player", "a", "-player", "b")

    run("")
    assert "cudaUseFP16" in fatal_line(run("cudaUseFP16=auto")).partition(", not ")[2]
    before, journal = records(tmp_path), tmp_path / "match.jsonl"
    journal.write_text(journal.read_text().replace('"version": 2', '"version": 1'))
    assert "holds a match" in fatal_line(run("cpuctExploration=2"))
    for _ in range(2):
        assert "After 2 games" in run("cudaUseFP16=auto").stdout
    assert records(tmp_path) == before


@pytest.mark.parametrize(
    ("recorded", "resumes"),
    [
        ("/venv/site-packages/katacy/neuralnet/starter.bin.gz", True),
        (r"C:\Python\site-packages\katacy\engine\starter.bin.gz", True),
        ("/networks/starter.bin.gz", False),
    ],
)
def test_a_match_of_the_starter_resumes_after_an_upgrade_has_moved_it(tmp_path, recorded, resumes):
    flags = "-boardsize 3 -model starter -override-config maxVisits=2 -player a -player b -games"
    match(tmp_path, f"{flags} 2")
    before, journal = records(tmp_path), tmp_path / "match.jsonl"
    parts = journal.read_text().split(json.dumps(str(STARTER.resolve())))
    assert len(parts) == 4  # It is named for both players and for the referee.
    journal.write_text(json.dumps(recorded).join(parts))
    run = match(tmp_path, f"{flags} 4")
    if resumes:
        assert "After 4 games" in run.stdout and records(tmp_path)[:2] == before
    else:
        assert "holds a match with player a" in fatal_line(run)


def test_a_folder_in_use_or_with_a_damaged_journal_is_left_alone(tmp_path):
    players = [*mock("pass"), *mock("resign")]
    match(tmp_path, "-games 2 -boardsize 9", *players)
    with held_lock(tmp_path / ".lock", "busy"):
        assert "another match is running" in fatal_line(match(tmp_path, "-boardsize 9", *players))
    journal = tmp_path / "match.jsonl"
    header, game = journal.read_text().splitlines()[0], records(tmp_path)[0]
    for damage in ({"result": ""}, {"thinking": {}}, {"opening_moves": 3}):
        journal.write_text(text := f"{header}\n{json.dumps(game | damage)}\n")
        assert "is damaged" in fatal_line(match(tmp_path, "-boardsize 9", *players))
        assert journal.read_text() == text
    header = header.replace('"version": 2', '"version": "2"')
    journal.write_text(f"{header}\n{json.dumps(game)}\n")
    assert "is damaged" in fatal_line(match(tmp_path, "-boardsize 9", *players))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interruption_ends_the_engines_and_forfeits_nothing(tmp_path):
    os.mkfifo(starts := tmp_path / "starts")
    command = [*KATACY, "match", "-output", tmp_path, *mock("hang", starts), *mock("pass")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        engine = int(starts.read_text())
        process.terminate()
        assert "The same command resumes" in process.communicate(timeout=60)[0]
    assert records(tmp_path) == []
    with pytest.raises(ProcessLookupError):
        os.kill(engine, 0)


def test_closing_a_player_ends_an_engine_that_is_still_starting(tmp_path, monkeypatch):
    config = match_config(tmp_path, mock_player("hang"), mock_player("pass"))
    player = ExternalPlayer(config.players[0], config, tmp_path / "log")
    engines, popen = queue.SimpleQueue(), subprocess.Popen

    def slow_popen(*arguments, **options):
        engines.put(engine := popen(*arguments, **options))
        time.sleep(0.3)
        return engine

    monkeypatch.setattr(subprocess, "Popen", slow_popen)
    next(player.begin(config.rules))
    engine = engines.get(timeout=60)
    player.close()
    assert engine.returncode is not None


def test_the_sequential_test_stops_a_lopsided_match(tmp_path):
    run = match(tmp_path, "-games 1000 -boardsize 9 -sprt 0,50", *mock("pass"), *mock("resign"))
    assert "accepts +50 Elo" in run.stdout
    assert 10 < len(records(tmp_path)) < 50


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "two or more"),
        (mock("stillborn"), "stillborn crashed at `boardsize 19`: check its -command"),
        (["-player", "x", "-command", "no-such-engine"], "cannot start no-such-engine"),
        (["-player", "x", "-model", "b18"], "katacy download b18"),
        (["-player", "../x", "-command", "x"], "a player's name"),
        ([*mock("resign"), "-rules", "japanese"], "give -referee"),
    ],
)
def test_a_match_that_cannot_be_played_stops_at_once(tmp_path, arguments, cause):
    assert cause in fatal_line(match(tmp_path, "", *mock("pass"), *arguments))


def test_the_hint_about_the_starter_comes_once(tmp_path):
    flags = "-games 2 -boardsize 3 -model starter -override-config maxVisits=2 -player a -player b"
    assert match(tmp_path, flags).stderr.count(STARTER_HINT) == 1


def test_our_search_plays_itself_in_parallel_with_each_players_settings(tmp_path, model):
    players = ["-model", model, "-override-config", "maxVisits=2,allowResignation=false"]
    players += ["-player", "few", "-player", "many", "-override-config", "maxVisits=6"]
    run = match(tmp_path, "-games 4 -boardsize 5 -parallel 2", *players)
    assert run.returncode == 0, run.stderr
    assert [game["result"][-1] in "05" for game in records(tmp_path)] == [True] * 4
    header = json.loads((tmp_path / "match.jsonl").read_text().splitlines()[0])["match"]
    assert (header["player few"]["maxVisits"], header["player many"]["maxVisits"]) == (2, 6)


@pytest.mark.parametrize(("komi", "result"), [(25, "W+"), (-15, "B+")])
def test_a_decided_game_is_adjudicated_to_the_leader(tmp_path, komi, result):
    both = [
        "-model",
        STARTER,
        "-override-config",
        "maxVisits=2,allowResignation=false,numSearchThreads=1,searchRandSeed=1",
    ]
    flags = f"-games 2 -boardsize 9 -komi {komi} -opening-moves 0 -adjudicate 0.95"
    match(tmp_path, flags, *both, "-player", "one", "-player", "other")
    assert [game["result"] for game in records(tmp_path)] == [result] * 2


def test_our_gtp_engine_beats_gnu_go(tmp_path):
    gnugo = shutil.which("gnugo") or shutil.which("gnugo", path="/usr/games")
    if not gnugo:
        unavailable("needs GNU Go")
    network = STARTER
    ours = [*KATACY, "gtp", "-model", str(network), "-override-config"]
    ours.append("maxVisits=16,numSearchThreads=1,searchRandSeed=1,nnRandSeed=1")
    theirs = [gnugo, "--mode", "gtp", "--level", "1", "--seed", "1", "--chinese-rules"]
    players = ["-player", "katacy", "-command", shlex.join(ours)]
    players += ["-player", "gnugo", "-command", shlex.join([*theirs, "--never-resign"])]
    run = match(tmp_path, "-games 2 -boardsize 9 -rules chinese", "-referee", network, *players)
    assert "katacy vs gnugo: +2 -0 =0" in run.stdout, run.stdout + run.stderr
    assert [game["reason"] for game in records(tmp_path)] == ["", ""]
