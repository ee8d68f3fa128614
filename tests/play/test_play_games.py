import queue
import threading

import pytest
from searching import empty_game, seeded, synthetic_evaluator

from katacy.core.errors import KatacyError
from katacy.core.sync import Timer
from katacy.play import passing
from katacy.play.bot import Bot
from katacy.play.games import play_games
from katacy.play.stopwatch import timed
from katacy.search.pool import SearchPool
from katacy.search.steps import resume, run_steps, running_future, wait_for


class Games:
    """Games that each wait for a future of their own, and return its result."""

    def __init__(self, count):
        self.futures = [running_future() for _ in range(count)]
        self.taken, self.left, self.threads = [], [], set()
        self.generators = []  # These references keep the garbage collector from closing them.

    def __iter__(self):
        for number in range(len(self.futures)):
            self.taken.append(number)
            self.generators.append(self._play(number))
            yield self.generators[-1]

    def _play(self, number):
        try:
            return (yield self.futures[number])
        finally:
            self.left.append(number)
            self.threads.add(threading.current_thread())


def test_a_game_is_taken_only_when_there_is_room_and_results_come_as_games_end():
    games = Games(5)
    results = play_games(games, 2)
    for number, taken in ((1, 2), (2, 3), (0, 4), (4, 5), (3, 5)):
        games.futures[number].set_result(f"game {number}")
        assert (next(results), len(games.taken)) == (f"game {number}", taken)
    assert list(results) == list(play_games([], 2)) == []


def test_games_stay_on_the_callers_thread_whoever_completes_their_futures():
    games = Games(3)
    for number, future in enumerate(games.futures):
        threading.Timer(0.15, future.set_result, [number]).start()
    assert sorted(play_games(games, 3)) == [0, 1, 2]
    assert games.threads == {threading.current_thread()}


@pytest.mark.parametrize("error", [KatacyError, KeyboardInterrupt, queue.Empty])
def test_an_error_in_one_game_closes_the_others_and_is_raised(error):
    games = Games(4)
    games.futures[2].set_exception(error())
    with pytest.raises(error):
        next(play_games(games, 3))
    assert sorted(games.left) == games.taken == [0, 1, 2]


def test_closing_closes_the_games_under_way_and_takes_no_more():
    games = Games(4)
    games.futures[2].set_result(None)
    results = play_games(games, 3)
    next(results)
    results.close()
    assert sorted(games.left) == games.taken == [0, 1, 2]


def test_a_game_that_never_has_to_wait_does_not_starve_the_others():
    def game(moves):
        for _ in moves:
            future = running_future()
            future.set_result(None)
            yield future
        return moves

    assert next(play_games([game(range(10**4)), game(range(3))], 2)) == range(3)


def test_a_move_is_charged_for_its_code_and_its_futures_but_not_for_other_games():
    def move():
        clock[0] += 1
        choice = yield search
        clock[0] += 20
        return choice

    clock, search = [5000], running_future()
    job = timed(move(), lambda: clock[0])
    awaited = next(job)
    clock[0] += 300
    search.set_result("pass")
    clock[0] += 4000  # Other games hold the thread.
    with pytest.raises(StopIteration) as end:
        resume(job, awaited)
    assert end.value.value == ("pass", 321)


def test_a_bot_chooses_the_same_move_in_steps_as_when_it_blocks():
    game, settings = empty_game(), seeded(maxVisits=60, chosenMoveTemperatureEarly=1)
    bots = [Bot(SearchPool(synthetic_evaluator())) for _ in range(2)]
    for _ in range(4):
        blocking = bots[0].choose_move(game, settings)
        stepped = run_steps(bots[1].choose_move_steps(game, settings))
        assert (stepped.move, stepped.analysis.root) == (blocking.move, blocking.analysis.root)
        game.play(game.player, blocking.move)


def test_closing_a_move_stops_its_search():
    bot = Bot(SearchPool(synthetic_evaluator(seconds=0.01)))
    move = bot.choose_move_steps(empty_game(), seeded(maxVisits=10**9))
    awaited = next(move)
    move.close()
    assert wait_for(awaited, 60)


def test_the_time_to_check_a_pass_is_not_lost_to_other_games(monkeypatch):
    def evaluations(other_games_s):
        timer = Timer(simulated=True)
        pool = SearchPool(synthetic_evaluator(callers=1, timer=timer, seconds=1 / 8), timer)
        move = Bot(pool).choose_move_steps(game, seeded(maxVisits=None, maxTime=5))
        awaited = next(move)
        wait_for(awaited)
        main_search = pool.evaluator.evaluations
        if other_games_s:
            synthetic_evaluator(timer=timer, seconds=other_games_s).evaluate(game, seeded())
        with pytest.raises(StopIteration):
            while True:
                wait_for(awaited := resume(move, awaited))
        return pool.evaluator.evaluations - main_search

    game = empty_game()
    game.play(game.player, None)
    monkeypatch.setattr(passing, "is_finished", lambda *_: True)
    assert evaluations(other_games_s=100) == evaluations(other_games_s=0) > 0
