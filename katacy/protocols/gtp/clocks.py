"""Handlers that set the clocks."""

import math

from katacy.core.errors import KatacyError
from katacy.game.vertex import parse_color
from katacy.play.clock import Clock
from katacy.protocols.gtp.arguments import read_integer, read_number
from katacy.protocols.gtp.session import Session

KINDS = {
    "none": "",
    "absolute": "MAIN",
    "byoyomi": "MAIN PERIOD PERIODS",
    "canadian": "MAIN PERIOD STONES",
    "fischer": "MAIN INCREMENT",
    "fischer-capped": "MAIN INCREMENT MAX_MAIN MAX_MOVE",
}
"""Each kind of time control, with its arguments."""


def time_settings(session: Session, main: str, period: str, stones: str) -> None:
    named_time_settings(session, "canadian", main, period, stones)


def named_time_settings(session: Session, kind: str, *values: str) -> None:
    """`kgs-time_settings` and `kata-time_settings`: set one of the `KINDS` of time control."""
    kind = kind.lower()
    if kind not in KINDS:
        raise KatacyError(f"the time control must be one of {', '.join(KINDS)}, not {kind!r:.40}")
    # Servers pad a short form with zeros, so only missing values are refused.
    if len(values) < len(KINDS[kind].split()):
        raise KatacyError(f"syntax error: expected {kind} {KINDS[kind]}")
    control = None if kind == "none" else _clock(kind, values)
    # No game can be played in no time at all, so such settings only say that none were chosen.
    is_blank = control is not None and not (
        control.main_s or control.increment_s or control.periods
    )
    session.time_control = None if is_blank else control
    session.knows_time_control = not is_blank
    session.clocks.clear()


def _clock(kind: str, values: tuple[str, ...]) -> Clock | None:
    main_s = read_number(values[0], "the main time")
    if kind == "absolute":
        return Clock.absolute(main_s)
    extra_s = read_number(values[1], "the period or increment")
    if kind == "fischer":
        return Clock.fischer(main_s, extra_s)
    if kind == "fischer-capped":
        caps_s = (read_number(value, "a limit", low=-math.inf) for value in values[2:4])
        return Clock.fischer(main_s, extra_s, *(cap if cap > 0 else math.inf for cap in caps_s))
    count = read_integer(values[2], "the number of stones or periods")
    if kind == "canadian" and extra_s > 0 and count == 0:
        return None  # GTP's way to say that there is no limit.
    if extra_s == 0 or (count == 0 and main_s > 0):
        return Clock.absolute(main_s)
    if kind == "canadian":
        return Clock.canadian(main_s, extra_s, count)
    return Clock.byo_yomi(main_s, extra_s, max(count, 1))


def time_left(session: Session, color: str, seconds: str, stones: str) -> None:
    """Set a player's clock. With no time control named, guess one from these figures."""
    player = parse_color(color)
    left_s = read_number(seconds, "the time", low=-math.inf)  # Lag can overdraw a clock.
    count = read_integer(stones, "the number of stones or periods")
    if control := session.time_control:
        if count and control.periods:
            session.was_told_period_time |= left_s > 0
            if left_s == 0 and _starts_period(control, count, session.was_told_period_time):
                left_s = control.period_s
        session.clocks[player] = control.with_time_left(left_s, count)
    elif not session.knows_time_control:
        if left_s > 0 and count:
            session.clocks[player] = Clock.canadian(0, left_s, count)
        elif left_s > 0 or (player in session.clocks and not count):
            session.clocks[player] = Clock.absolute(max(left_s, 0))


def _starts_period(control: Clock, count: int, was_told_period_time: bool) -> bool:
    """Whether `time_left COLOR 0 COUNT` leaves a whole period.

    Some controllers mean that the main time is spent. Others, such as gtp2ogs, round the
    period's last second down. The two differ in outcome only where this period is the last.
    """
    if control.stones > 1:
        return count >= control.stones  # Nobody could play them all in under a second.
    if min(count, control.periods) > 1 or control.period_s <= 1:
        return True
    is_time_per_move = control.main_s == 0 and control.periods == 1
    return not (is_time_per_move or was_told_period_time)
