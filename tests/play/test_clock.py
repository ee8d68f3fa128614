import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from searching import empty_game, seeded, synthetic_evaluator

from katacy.core.errors import KatacyError
from katacy.core.sync import Timer
from katacy.play.bot import Bot
from katacy.play.clock import Clock
from katacy.play.timing import limits_on_clock
from katacy.search.limits import Limits
from katacy.search.pool import SearchPool
from katacy.search.search import Restriction

CLOCKS = {
    "absolute": Clock.absolute(180),
    "byo-yomi": Clock.byo_yomi(30, 3, 3),
    "one period": Clock.byo_yomi(0, 2, 1),
    "canadian": Clock.canadian(20, 12, 5),
    "fischer": Clock.fischer(20, 1),
    "capped fischer": Clock.fischer(6, 2, max_main_s=8, max_move_s=2.5),
}


def timed_bot(seconds):
    timer = Timer(simulated=True)
    return Bot(
        SearchPool(synthetic_evaluator(callers=1, timer=timer, seconds=seconds), timer)
    ), timer


def time_of_move(game, seconds, clock=None, **changes):
    bot, timer = timed_bot(seconds)
    bot.choose_move(game, seeded(maxVisits=None, **changes), clock=clock)
    return timer.now()


@pytest.mark.parametrize("seconds", [0.1, 0.33])
@pytest.mark.parametrize("kind", CLOCKS)
def test_whole_games_are_never_lost_on_time(kind, seconds):
    """Each move also loses 0.3 s on its way. The opponent passes now and then."""
    bot, timer = timed_bot(seconds)
    game, settings = empty_game(13), seeded(maxVisits=None, lagBuffer=0.4)
    clock = CLOCKS[kind]
    for turn in range(120):
        began = timer.now()
        game.play(game.player, bot.choose_move(game, settings, clock=clock).move)
        clock = clock.after_move(timer.now() - began + 0.3)
        assert clock is not None and clock.periods == CLOCKS[kind].periods
        replies = game.legal_moves()
        game.play(game.player, replies[turn * 37 % len(replies)] if turn % 7 else None)
    assert timer.now() > 55  # Nor does it hoard its time.


def test_a_pass_is_answered_inside_one_short_period_even_by_a_slow_network():
    game = empty_game(19)
    for move in [(3, 3), (15, 15), (3, 15), None]:
        game.play(game.player, move)
    assert time_of_move(game, 0.33, Clock.canadian(0, 2, 1)) < 2


def test_max_time_is_met_by_the_last_evaluation_that_fits():
    assert time_of_move(empty_game(), 0.3, maxTime=2) == pytest.approx(1.8)


@pytest.mark.parametrize(
    ("clock", "share"), [(Clock.absolute(200), 0.5), (Clock.byo_yomi(0, 5, 1), 1)]
)
def test_a_settled_choice_ends_the_search_early_unless_the_time_would_be_lost(clock, share):
    game, (bot, timer) = empty_game(), timed_bot(0.01)
    settings = seeded(maxVisits=None, futileVisitsThreshold=1)
    only_move = [Restriction(game.player, ((4, 4),), 1, allow=True)]
    bot.choose_move(game, settings, clock=clock, restrictions=only_move)
    planned = limits_on_clock(Limits(), clock, game, settings).seconds
    assert timer.now() / planned == pytest.approx(share, abs=0.02)


def test_clocks_count_as_servers_do():
    assert Clock.absolute(10).after_move(4).main_s == 6
    assert Clock.absolute(10).after_move(10.1) is None
    assert Clock.fischer(10, 3, max_main_s=12).after_move(0.5).main_s == 12
    assert Clock.fischer(10, 3, max_move_s=2).after_move(2.1) is None
    assert Clock.byo_yomi(10, 5, 3).after_move(21) == Clock.byo_yomi(0, 5, 1)
    assert Clock.byo_yomi(10, 5, 3).after_move(25.1) is None
    canadian = Clock.canadian(0, 10, 2)
    assert canadian.after_move(6).after_move(3) == canadian
    assert canadian.after_move(6).after_move(5) is None
    assert canadian.with_time_left(4, 1) == canadian.after_move(6)
    assert Clock.byo_yomi(10, 5, 3).with_time_left(5, 2) == Clock.byo_yomi(0, 5, 2)


@pytest.mark.parametrize("kind", CLOCKS)
def test_a_clock_with_nothing_left_still_gets_a_move(kind):
    clock = CLOCKS[kind].with_time_left(0, 1)
    assert time_of_move(empty_game(), 0.1, clock) == pytest.approx(0.1)


@pytest.mark.parametrize("seconds", [-1, float("nan")])
def test_a_bad_clock_is_refused(seconds):
    with pytest.raises(KatacyError, match="not negative"):
        Clock.absolute(seconds)


@given(
    kind=st.sampled_from(sorted(CLOCKS)),
    seconds=st.floats(-10, 200),
    count=st.integers(0, 6),
    lag_s=st.floats(0, 2),
)
@example(kind="byo-yomi", seconds=0.0625, count=2, lag_s=0)
def test_no_report_gives_a_budget_that_loses_on_time(kind, seconds, count, lag_s):
    clock = CLOCKS[kind].with_time_left(seconds, count)
    budget_s = limits_on_clock(Limits(), clock, empty_game(), seeded(lagBuffer=lag_s)).seconds
    assert budget_s == 0 or clock.after_move(budget_s) is not None
    if clock.periods > 1:
        assert budget_s > 0.1


@pytest.mark.parametrize(
    ("clock", "after"),
    [
        (Clock.absolute(1), Clock.absolute(0)),
        (Clock.fischer(0, 5), Clock.fischer(5, 5)),
        (Clock.fischer(20, 5, max_move_s=2), Clock.fischer(16, 5, max_move_s=2)),
        (Clock.byo_yomi(1, 2, 3), Clock.byo_yomi(0, 2, 1)),
        (Clock.canadian(0, 60, 5).with_time_left(0, 2), Clock.canadian(0, 60, 5)),
    ],
)
def test_a_forgiven_overrun_brings_the_increment_or_a_new_period(clock, after):
    assert clock.after_move(9) is None
    assert clock.after_overrun(9) == after
