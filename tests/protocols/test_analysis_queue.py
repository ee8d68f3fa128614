"""Priorities, termination, slow readers and the ends of the analysis engine."""

import gc
import json
import random
import sys
import threading
import time
from collections import Counter
from types import SimpleNamespace

import pytest
from running import Analyst, katacy, query
from searching import SEEDED, seeded, synthetic_evaluator

from katacy.engine.catalog import STARTER
from katacy.engine.loading import LoadedEngine
from katacy.game.game import Game
from katacy.game.vertex import format_vertex
from katacy.protocols.analysis import scheduler as scheduling
from katacy.protocols.analysis.fields import Fields
from katacy.protocols.analysis.query import Query, read_query
from katacy.protocols.analysis.replay import Replay
from katacy.protocols.analysis.scheduler import Scheduler
from katacy.protocols.analysis.server import serve_analysis
from katacy.search.search import Search

ENDLESS = {"maxVisits": 10**9}
STOP_ALL = {"id": "stop", "action": "terminate_all"}


@pytest.fixture
def engine(model):
    with Analyst(model, "maxVisits=20,maxMemoryMB=200") as engine:
        yield engine


def is_final(reply):
    return reply.get("isDuringSearch") is False


def finals(engine, count):
    return [engine.read_until(is_final)[-1] for _ in range(count)]


def test_queries_terminated_at_once_lose_and_double_no_reply(engine):
    for i in range(200):
        stop = {"id": f"stop {i}", "action": "terminate", "terminateId": str(i)}
        engine.send(query(str(i), **ENDLESS), stop)
    counts = Counter(engine.read()["id"] for _ in range(400))
    assert set(counts) == {prefix + str(i) for i in range(200) for prefix in ("", "stop ")}
    assert engine.is_quiet()


def test_an_urgent_query_overtakes_endless_ones_which_then_go_on(engine):
    reporting = ENDLESS | {"priority": -100, "reportDuringSearchEvery": 0.01}
    engine.send(*(query(str(i), **reporting) for i in range(40)))
    before = engine.read_until(lambda one: one["id"] == "0" and one["rootInfo"]["visits"] > 200)
    engine.send(query("urgent", priority=1000))
    assert finals(engine, 1)[0]["id"] == "urgent"
    after = engine.read_until(lambda one: one["id"] == "0")
    assert after[-1]["rootInfo"]["visits"] >= before[-1]["rootInfo"]["visits"]
    engine.send(STOP_ALL)
    assert sorted(int(one["id"]) for one in finals(engine, 40)) == list(range(40))


def test_pondering_leaves_room_for_less_urgent_queries(engine):
    engine.send(query("ponder", **ENDLESS, priority=1000), query("game", priority=-100))
    assert engine.read()["id"] == "game"
    engine.send({"id": "stop", "action": "terminate", "terminateId": "ponder"})
    assert finals(engine, 1)[0]["rootInfo"]["visits"] > 0


def test_turns_are_taken_by_priority_and_terminated_by_number(engine):
    engine.send(query(analyzeTurns=[0, 1, 2], priorities=[2, 1, 3]))
    assert [one["turnNumber"] for one in finals(engine, 3)] == [2, 0, 1]
    engine.send(query(analyzeTurns=[0, 1, 2], priorities=[2, 1, 3], maxVisits=999_999))
    engine.send(STOP_ALL | {"turnNumbers": [1]})
    assert finals(engine, 1) == [
        {"id": "q", "turnNumber": 1, "isDuringSearch": False, "noResults": True}
    ]
    engine.send(STOP_ALL)
    assert {one["turnNumber"] for one in finals(engine, 2)} == {0, 2}


def test_a_first_report_can_be_the_only_one(engine):
    assert engine.ask(query(**ENDLESS, firstReportDuringSearchAfter=0.001))["isDuringSearch"]
    assert engine.ask(query("next", maxVisits=300))["id"] == "next"


def test_a_client_may_write_everything_before_it_reads(engine):
    """The queries, and then the replies, are many times what a pipe holds."""
    engine.send(*(query(str(i), maxVisits=1, includePolicy=True) for i in range(1500)))
    engine.process.stdin.close()
    assert len({engine.read()["id"] for _ in range(1500)}) == 1500
    assert engine.process.wait(60) == 0


def test_the_engine_ends_when_its_reader_goes(engine):
    engine.send(query(**ENDLESS))
    assert engine.is_quiet()
    engine.process.stdout.close()
    assert engine.process.wait(60) == 0


def test_the_queue_can_be_dropped_at_the_end_of_input_or_by_a_signal(engine, model):
    line = json.dumps(query(**ENDLESS))
    assert katacy("analysis", "-model", model, "-quit-without-waiting", stdin=line).returncode == 0
    engine.write(line)
    assert engine.is_quiet()
    engine.process.terminate()
    assert engine.process.wait(60) == (1 if sys.platform == "win32" else 0)


class Bench:
    """A scheduler in this process, with a list for its output."""

    def __init__(self, settings=SEEDED, **options):
        self.replies = []
        self.output = SimpleNamespace(
            send=self.replies.append, wants_reports=True, wants_results=True
        )
        self.engine = LoadedEngine([synthetic_evaluator(**options).backend], settings, [])
        self.scheduler = Scheduler(self.engine.pool, self.output, None)
        self.thread = threading.Thread(target=self.scheduler.run, daemon=True)

    def submit(self, id="q", **fields):
        request = Fields(query(id, **fields))
        self.scheduler.submit(read_query(id, request, SEEDED, self.engine, pytest.fail))

    def stop(self):
        """End what the thread is running."""
        self.scheduler.terminate(None, None)
        self.scheduler.close()
        self.thread.join()
        return self.replies

    def finish(self):
        self.scheduler.close()
        self.scheduler.run()
        return self.replies


def test_a_fault_costs_one_error_for_the_whole_query():
    bench = Bench(healthy=30)
    bench.submit(analyzeTurns=[0, 1, 2])
    (reply,) = bench.finish()
    assert "NaN" in reply["error"]


def test_positions_share_batches():
    bench = Bench(callers=1, batch_size=8)
    for i in range(60):
        bench.submit(str(i), komi=i, boardXSize=19, boardYSize=19)
    assert len(bench.finish()) == 60
    assert bench.engine.evaluator.evaluations > bench.engine.evaluator.batches


def test_an_unread_backlog_holds_back_searches_and_then_reports():
    bench = Bench()
    bench.output.wants_results = bench.output.wants_reports = False
    bench.submit(maxVisits=20_000, reportDuringSearchEvery=0.001)
    bench.scheduler.close()
    bench.thread.start()
    bench.thread.join(0.2)
    assert bench.engine.evaluator.evaluations == 0
    bench.output.wants_results = True
    bench.thread.join(60)
    assert [reply["isDuringSearch"] for reply in bench.replies] == [False]


def test_searches_take_turns_to_report_to_a_slow_reader():
    """The reader has room for one report in each pass of the scheduler."""
    bench = Bench()
    send_due_reports = bench.scheduler._send_due_reports

    def send(reply):
        bench.replies.append(reply)
        bench.output.wants_reports = False

    def one_pass():
        time.sleep(2 * scheduling._RETRY_S)  # Every report falls due.
        bench.output.wants_reports = True
        send_due_reports()
        if len(bench.replies) >= 100 or len({reply["id"] for reply in bench.replies}) == 3:
            bench.scheduler.abort()

    bench.output.send, bench.scheduler._send_due_reports = send, one_pass
    for id in "abc":
        bench.submit(id, **ENDLESS, reportDuringSearchEvery=0.001)
    assert {reply["id"] for reply in bench.finish()} == set("abc")


def test_a_query_past_the_queues_limit_is_refused_whole(monkeypatch):
    monkeypatch.setattr(scheduling, "MAX_QUEUED_TURNS", 4)
    bench = Bench()
    for id in "ab":
        bench.submit(id, analyzeTurns=[0, 1, 2])
    outcomes = Counter((reply["id"], "error" in reply) for reply in bench.finish())
    assert outcomes == {("a", False): 3, ("b", True): 1}


def test_terminating_some_turns_reaches_every_query_of_that_id_and_no_other():
    bench = Bench()
    for id, turns in (("a", [0, 1]), ("a", [1, 2]), ("b", [1])):
        bench.submit(id, analyzeTurns=turns)
    bench.scheduler.terminate("a", {1, 7})
    outcomes = [(one["id"], one["turnNumber"], "noResults" in one) for one in bench.finish()]
    ended = [("a", 1, True)] * 2
    assert sorted(outcomes) == [("a", 0, False), *ended, ("a", 2, False), ("b", 1, False)]


class CountedGame:
    """Notes each move that is played on it or on a copy."""

    def __init__(self, game, played):
        self.game, self.played = game, played

    def play(self, *move):
        self.played.append(move)
        self.game.play(*move)

    def copy(self):
        return CountedGame(self.game.copy(), self.played)


@pytest.mark.parametrize("order", ["forwards", "backwards", "shuffled"])
def test_turns_in_any_order_get_their_positions_without_replaying_the_game(monkeypatch, order):
    game, chance, count = Game(7), random.Random(1), 600
    hashes = [game.graph_hash()]
    for _ in range(count):
        game.play(game.player, chance.choice(game.legal_moves()[:-1] or [None]))
        hashes.append(game.graph_hash())
    moves = [[move.player.letter, format_vertex(move.vertex, 7)] for move in game.moves]
    turns = list(range(count + 1))[:: -1 if order == "backwards" else 1]
    if order == "shuffled":
        chance.shuffle(turns)
    request = query(moves=moves, analyzeTurns=turns, priorities=[-i for i in range(count + 1)])
    asked, played = read_query("q", Fields(request), SEEDED, Bench().engine, pytest.fail), []
    monkeypatch.setattr(Query, "start", lambda *_: CountedGame(Game(7), played))
    replay = Replay(asked, None)
    for turn in turns:
        position = replay.position(turn).game
        assert (position.moves, position.graph_hash()) == (game.moves[:turn], hashes[turn])
    assert len(played) <= (count if order == "forwards" else 20 * count)


def until(condition):
    """Wait for another thread, with a patience that only a hang can exhaust."""
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never happened")


def test_the_number_of_threads_does_not_depend_on_the_open_queries():
    bench, others = Bench(callers=2, batch_size=16), set(threading.enumerate())
    bench.submit("first", **ENDLESS)
    bench.thread.start()
    until(lambda: bench.engine.evaluator.evaluations > 10)
    with_one = set(threading.enumerate()) - others
    for i in range(200):
        bench.submit(str(i), **ENDLESS, komi=i / 2)
    until(lambda: len(bench.scheduler._running) >= 64)
    assert set(threading.enumerate()) - others == with_one
    assert len(with_one) == 4  # The scheduler's, two workers, and the one that completes futures.
    assert len(bench.stop()) == 201


def test_a_search_is_started_once_with_its_querys_own_settings_and_priority(monkeypatch):
    started, start = [], Search.start

    def noting_start(search, game, settings, **options):
        started.append((settings["numSearchThreads"], options["priority"]))
        return start(search, game, settings, **options)

    monkeypatch.setattr(Search, "start", noting_start)
    bench = Bench()
    for visits in (5, 2000):  # The second goes on alone, with no restart.
        bench.submit(maxVisits=visits, priority=7, overrideSettings={"numSearchThreads": 64})
    assert len(bench.finish()) == 2
    assert started == [(64, 7), (64, 7)]


def test_a_library_call_serves_a_file_of_queries_and_returns(tmp_path):
    queries, replies = tmp_path / "queries", tmp_path / "replies"
    queries.write_text(json.dumps(query(analyzeTurns=[0, 1], maxVisits=3)))
    others = set(threading.enumerate())
    with queries.open() as source, replies.open("w") as sink:
        serve_analysis(source.fileno(), sink.fileno(), seeded(backend="cpu"), model=STARTER)
    answers = [json.loads(line) for line in replies.read_text().splitlines()]
    assert sorted(one["turnNumber"] for one in answers) == [0, 1]

    def no_thread_is_left():
        gc.collect()
        return set(threading.enumerate()) <= others

    until(no_thread_is_left)


def test_a_finished_tree_gives_all_of_its_memory_back():
    bench = Bench()
    bench.submit(maxVisits=15_000, boardXSize=9, boardYSize=9)
    bench.thread.start()
    until(lambda: bench.replies and bench.engine.evaluator.arena.used_bytes < 500_000)
    assert bench.stop()[0]["rootInfo"]["visits"] == 15_000


def test_a_paused_tree_yields_its_memory_to_a_search_that_runs_short():
    bench, board = Bench(settings=seeded(maxMemoryMB=8)), {"boardXSize": 19, "boardYSize": 19}
    bench.submit("old", **ENDLESS, **board)
    bench.thread.start()
    until(lambda: any(job.is_short_of_memory for job in bench.scheduler._running.copy()))
    (old,) = bench.scheduler._running
    bench.submit("new", maxVisits=900_000, priority=1, **board)
    until(lambda: old.search is None)
    assert {reply["id"] for reply in bench.stop()} == {"old", "new"}
