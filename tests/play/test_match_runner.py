"""A match as a library call: its engines, its threads and its times."""

import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from katacy.core.settings import Settings
from katacy.engine import startup
from katacy.engine.catalog import STARTER
from katacy.game.rules import parse_rules
from katacy.play.games import play_games
from katacy.play.match.config import MatchConfig, PlayerConfig
from katacy.play.match.engines import MatchEngines
from katacy.play.match.gtp_client import EngineFault, GtpClient
from katacy.play.match.journal import Journal
from katacy.play.match.openings import Openings
from katacy.play.match.players import SearchPlayer
from katacy.play.match.runner import MatchRunner

MOCK = (sys.executable, "-S", str(Path(__file__).parents[1] / "mock_engine.py"))


def ours(name, **changes):
    return PlayerConfig(name, STARTER, Settings({"maxVisits": 2, "maxMemoryMB": 50} | changes))


def external(behavior):
    return PlayerConfig(behavior, command=(*MOCK, behavior))


def match_config(folder, *players, **changes):
    usual = {"games": 2, "side": 5, "rules": parse_rules("chinese"), "opening_moves": 2}
    return MatchConfig(players=players, output=folder, referee=STARTER, **usual | changes)


def test_only_start_up_settings_keep_players_from_sharing_an_engine(tmp_path):
    players = ours("a"), ours("b", maxVisits=9), ours("c", maxMemoryMB=60), external("pass")
    loaded = MatchEngines(match_config(tmp_path, *players))
    a, b, c = loaded.by_player.values()
    assert a is b is loaded.referee and c is not a


@pytest.mark.parametrize("threads_a_search", [0, 1, 8])
@pytest.mark.parametrize("parallel", [1, 24])
def test_the_threads_do_not_depend_on_the_games_in_parallel(
    tmp_path, monkeypatch, parallel, threads_a_search
):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda one: started.append(one) or start(one))
    monkeypatch.setattr(startup, "usable_cores", lambda: 1)
    seated, begin = set(), SearchPlayer.begin
    monkeypatch.setattr(
        SearchPlayer, "begin", lambda one, rules: seated.add(id(one)) or begin(one, rules)
    )
    settings = {"backend": "cpu", "numSearchThreads": threads_a_search, "searchRandSeed": 1}
    players = ours("a", **settings), ours("b", **settings)
    config = match_config(tmp_path, *players, games=24, parallel=parallel, adjudicate=0.99)
    with closing(MatchRunner(config, Journal(config))) as runner:
        assert len(list(runner.play(config.schedule()))) == 24
    # A player is reused once its game ends, so their number shows how many games overlapped.
    assert len(seated) >= parallel
    assert sorted(thread.name for thread in started) == ["katacy futures", "katacy worker"]
    del runner  # A training run plays one match after another, and must not pile up their threads.
    for thread in started:
        thread.join(30)
    assert not any(thread.is_alive() for thread in started)


def test_openings_are_the_same_however_many_are_drawn_at_once(tmp_path):
    def draw(at_once):
        def numbered(number):
            return number, (yield from openings.moves_of(number))

        openings = Openings(config, engine)
        return sorted(play_games((numbered(game // 2) for game in range(24)), at_once))

    # So few positions exist that openings often collide.
    config = match_config(tmp_path, ours("a"), ours("b"), side=7)
    engine = MatchEngines(config).referee
    one_at_a_time = draw(1)
    assert draw(24) == one_at_a_time
    assert one_at_a_time[::2] == one_at_a_time[1::2]


def test_a_hanging_engine_holds_up_no_other_game(tmp_path):
    config = match_config(tmp_path, external("hang"), external("pass"), ours("a"), parallel=6)
    with closing(MatchRunner(config, Journal(config))) as runner:
        first = next(runner.play(config.schedule()))
    assert {first.black, first.white} == {"pass", "a"} and not first.is_forfeit


def test_each_reply_completes_the_future_of_its_command(tmp_path):
    with closing(GtpClient((*MOCK, "pass"), tmp_path / "log")) as client:
        client.start()
        replies = [client.send(command, 60) for command in ("genmove b", "known_command x")]
        assert [reply.result(60) for reply in replies] == [(True, "PASS"), (True, "false")]


def test_closing_a_client_ends_its_wait_for_a_reply(tmp_path):
    client = GtpClient((*MOCK, "hang"), tmp_path / "log")
    client.start().result(60)
    reply = client.send("genmove b", 600)
    client.close()
    assert isinstance(reply.exception(60), EngineFault)
