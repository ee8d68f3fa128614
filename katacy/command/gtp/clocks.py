"""Handlers that set the clocks."""

import math

from katacy.command.gtp.arguments import read_integer, read_number
from katacy.command.gtp.session import Session
from katacy.core.errors import KatacyError
from katacy.game.vertex import parse_color
from katacy.search.clock import Clock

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
    kind = kind.lower()
    if kind not in KINDS:
        raise KatacyError(f"the time control must be one of {', '.join(KINDS)}, not {kind!r:.40}")
    # Servers pad a short form with zeros, so only missing values are refused.
    if len(values) < len(KINDS[kind].split()):
        raise KatacyError(f"syntax error: expected {kind} {KINDS[kind]}")
    session.time_control = None if kind == "none" else _clock(kind, values)
    session.knows_time_control = True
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
        return Clock.fischer(main_s, extra_s, *(cap if cap >= 0 else math.inf for cap in caps_s))
    count = read_integer(values[2], "the number of stones or periods")
    if kind == "canadian" and extra_s > 0 and count == 0:
        return None  # GTP's way to say that there is no limit.
    if count == 0 or extra_s == 0:
        return Clock.absolute(main_s)
    return (Clock.canadian if kind == "canadian" else Clock.byo_yomi)(main_s, extra_s, count)


def time_left(session: Session, color: str, seconds: str, stones: str) -> None:
    player = parse_color(color)
    left_s = max(read_number(seconds, "the time", low=-math.inf), 0)  # Lag can overdraw a clock.
    count = read_integer(stones, "the number of stones or periods")
    if clock := session.clock(player):
        session.clocks[player] = clock.with_time_left(left_s, count)
    elif left_s and not session.knows_time_control:
        session.clocks[player] = Clock.absolute(left_s)
