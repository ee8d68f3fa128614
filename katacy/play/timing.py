"""How much of the clock a move may take."""

from dataclasses import replace

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.play.clock import Clock
from katacy.search.limits import Limits

MARGIN_S = 0.02
"""The time kept for choosing and sending the move, on top of `lagBuffer`."""
_SHORTEST_SEARCH_S = 0.11
"""With less than this left to search in, a spare byo-yomi period is worth more than the move."""


def limits_on_clock(
    limits: Limits, clock: Clock, game: Game, settings: Settings, least_s: float = 0.0
) -> Limits:
    """Tighten `limits` so that the clock lasts, if no search can take less than `least_s`.

    Time that cannot be saved is used in full.
    """
    lag_s = settings["lagBuffer"]
    empty = int((game.stones() == 0).sum())
    # A game ends with about a third of the board empty. Always expect a long tail.
    moves_left = max(empty - game.width * game.height / 3, 0) / 2 + 10 + empty / 8
    clock = _past_lost_period(clock, lag_s + max(least_s, _SHORTEST_SEARCH_S) + MARGIN_S)
    free_s, per_move_s = _recurring_time(clock)
    # What even an instant move costs is set aside for a game that goes on much longer.
    reserve_s = max(lag_s + least_s - per_move_s, 0) * (moves_left + game.width * game.height / 3)
    spare_s = max(clock.main_s - reserve_s, clock.main_s / 10)
    if per_move_s > lag_s:  # The main time need not last, and is worth most early on.
        moves_left /= 2
    planned_s = settings["overallocateTimeFactor"] * spare_s / moves_left
    planned_s = min(planned_s, clock.main_s / 4) + _less_lag(per_move_s, lag_s)
    # An increment comes only after the move, so half of the time in hand is kept.
    in_hand_s = clock.main_s + per_move_s if clock.periods else clock.main_s / 2
    safe_s = _less_lag(min(in_hand_s, clock.max_move_s), lag_s)
    return replace(
        limits,
        seconds=min(limits.seconds, planned_s, safe_s),
        min_seconds=_less_lag(free_s, lag_s),
        futile_share=settings["futileVisitsThreshold"],
    )


def _past_lost_period(clock: Clock, instant_move_s: float) -> Clock:
    """Go on to the next byo-yomi period, if there is one and even an instant move may need it.

    A period that is short to begin with is never given up, or each move would cost one.
    """
    left_s = clock.period_s - clock.period_used_s
    if clock.periods > 1 and left_s <= min(instant_move_s, clock.period_s / 4):
        return replace(clock, periods=clock.periods - 1, period_used_s=0.0)
    return clock


def _recurring_time(clock: Clock) -> tuple[float, float]:
    """The time that is lost unless this move uses it, and the time that comes with each move."""
    if not clock.periods:
        return max(clock.main_s + clock.increment_s - clock.max_main_s, 0), clock.increment_s
    stones_left = clock.stones - clock.stones_played
    share_s = max(clock.period_s - clock.period_used_s, 0) / stones_left
    if stones_left > 1:
        return 0.0, share_s
    return 0.0 if clock.main_s else share_s, share_s


def _less_lag(seconds: float, lag_s: float) -> float:
    """Keep back the lag buffer, but where that would leave too little, a quarter of the time."""
    return max(seconds - lag_s - MARGIN_S, seconds / 4 - MARGIN_S, 0.0)
