"""The time planned for a move after each way of setting a clock, as the engine computes it."""

import re

import pytest
from running import Gtp

BYO_YOMI = "kgs-time_settings byoyomi 120 30 5"
ONE_PERIOD = "kgs-time_settings byoyomi 120 30 1"
CANADIAN = "time_settings 120 150 5"
PERIOD_S = 28.98
"""Thirty seconds, less the lag buffer and the margin."""


def planned_s(engine, commands):
    """Black's, or None without a clock."""
    black = engine.ask(*commands.split(";"), "kata-debug-print-tc").splitlines()[0]
    found = re.search(r"next move (\S+) s", black)
    return float(found[1]) if found else None


@pytest.fixture(scope="module")
def engine(model):
    with Gtp(model, "lagBuffer=1,maxVisits=2") as engine:
        yield engine


def test_zero_in_the_last_period_is_the_main_time_until_a_periods_time_has_been_given(model):
    with Gtp(model, "lagBuffer=1") as engine:
        for control in (BYO_YOMI, ONE_PERIOD, "time_settings 120 30 1"):
            assert planned_s(engine, f"{control};time_left b 0 1") == PERIOD_S
        assert planned_s(engine, "time_settings 0 30 1;time_left b 0 1") == 0
        # gtp2ogs repeats the settings before each move.
        assert planned_s(engine, f"{BYO_YOMI};time_left black 29 1") == PERIOD_S - 1
        assert planned_s(engine, f"{BYO_YOMI};time_left black 0 1") == 0
        assert planned_s(engine, f"{BYO_YOMI};time_left black 0 2") == PERIOD_S


@pytest.mark.parametrize(
    ("commands", "wanted_s"),
    [
        (f"{BYO_YOMI};time_left b 0 5", PERIOD_S),
        (f"{BYO_YOMI};time_left b 0 2", PERIOD_S),
        (f"{BYO_YOMI};time_left b 0 0", PERIOD_S),
        (f"{BYO_YOMI};time_left b 10 5", 8.98),
        (f"{BYO_YOMI};time_left b 0.01 5", PERIOD_S),
        (f"{BYO_YOMI};time_left b -4 5", PERIOD_S - 4),
        (f"{BYO_YOMI};time_left b -4 1", 0),
        (f"{BYO_YOMI};time_left b -1e300 5", 0),
        (f"{BYO_YOMI};time_left b 1 1", 0.23),
        (f"{ONE_PERIOD};time_left b 0 0", PERIOD_S),
        (f"{ONE_PERIOD};time_left b -4 0", PERIOD_S - 4),
        (f"{ONE_PERIOD};time_left b 1 5", 0.23),
        ("kata-time_settings byoyomi 0 30 5", PERIOD_S),
        ("kata-time_settings byoyomi 0 30 5;time_left b 0 5", PERIOD_S),
        ("kata-time_settings byoyomi 0 30 0", PERIOD_S),
        ("kata-time_settings byoyomi 0 2 5;time_left b 1 5", 0.23),
        (f"{CANADIAN};time_left b 0 5", PERIOD_S),
        (f"{CANADIAN};time_left b 0 0", PERIOD_S),
        (f"{CANADIAN};time_left b -10 0", PERIOD_S - 2),
        (f"{CANADIAN};time_left b 60 2", PERIOD_S),
        (f"{CANADIAN};time_left b 100 10", 8.98),
        (f"{CANADIAN};time_left b 0 2", 0),
        ("kgs-time_settings canadian 0 150 5;time_left b 0 5", PERIOD_S),
        ("time_settings 0 1 1;time_left b 0 1", 0.23),
        ("time_settings 600 0 0;time_left b 0 0", 0),
        ("kgs-time_settings absolute 600;time_left b -3 0", 0),
        ("kgs-time_settings absolute 600;time_left b 0 5", 0),
        ("kata-time_settings fischer 60 10;time_left b 0 0", 0),
        ("kata-time_settings fischer 0 10", 0),
        ("kata-time_settings fischer-capped 60 10 60 -1;time_left b -1 0", 0),
        ("kata-time_settings fischer-capped 60 10 60 5", 3.98),
        ("kgs-time_settings none;time_left b 0 0", None),
        ("time_settings 0 1 0;time_left b 0 0", None),
        ("time_settings 0 0 0;time_left b 0 0", None),
        ("time_settings 0 0 5", None),
        ("kgs-time_settings absolute 0", None),
        ("kgs-time_settings byoyomi 0 0 0", None),
        ("kata-time_settings fischer 0 0", None),
        ("time_settings 0 0 0;time_left b 150 5", PERIOD_S),
        ("time_settings 0 0 0;time_left b 9 0;time_left b 30 1", PERIOD_S),
        ("time_settings 0 0 0;time_left b 900 0;time_left b 0 0", 0),
    ],
)
def test_each_clock_at_zero_plans_the_time_that_there_is(engine, commands, wanted_s):
    assert planned_s(engine, commands) == pytest.approx(wanted_s)


def test_a_cap_of_zero_is_no_cap(engine):
    uncapped_s = planned_s(engine, "kata-time_settings fischer 60 10")
    assert planned_s(engine, "kata-time_settings fischer-capped 60 10 0 0") == uncapped_s > 9


def test_fischer_time_that_starts_at_zero_gains_its_increment(engine):
    assert planned_s(engine, "clear_board;kata-time_settings fischer 0 10;genmove b") == 3.98
