"""One player's clock, under each kind of time control."""

import math
from dataclasses import dataclass, replace

from katacy.core.errors import KatacyError


@dataclass(frozen=True)
class Clock:
    """Main time, then overtime periods in each of which `stones` moves must be played."""

    main_s: float
    """The main time that is left."""
    increment_s: float = 0.0
    max_main_s: float = math.inf
    max_move_s: float = math.inf
    period_s: float = 0.0
    periods: int = 0
    """The overtime periods that are left, counting the current one."""
    stones: int = 1
    period_used_s: float = 0.0
    stones_played: int = 0

    def __post_init__(self) -> None:
        if not all(value >= 0 for value in vars(self).values()) or self.stones < 1:
            raise KatacyError("times and counts on a clock must be numbers that are not negative")

    @classmethod
    def absolute(cls, main_s: float) -> "Clock":
        return cls(main_s)

    @classmethod
    def byo_yomi(cls, main_s: float, period_s: float, periods: int) -> "Clock":
        return cls(main_s, period_s=period_s, periods=periods)

    @classmethod
    def canadian(cls, main_s: float, period_s: float, stones: int) -> "Clock":
        return cls(main_s, period_s=period_s, periods=1, stones=stones)

    @classmethod
    def fischer(
        cls,
        main_s: float,
        increment_s: float,
        max_main_s: float = math.inf,
        max_move_s: float = math.inf,
    ) -> "Clock":
        return cls(main_s, increment_s, max_main_s, max_move_s)

    def with_time_left(self, seconds: float, count: int) -> "Clock":
        """Apply GTP's `time_left` to the clock that a game starts with.

        `count` is 0 in main time, else the stones or periods left. Negative `seconds` have been
        taken from the period that follows.
        """
        if not self.periods:
            return replace(self, main_s=max(seconds, 0.0))
        if count <= 0:
            clock = replace(self, main_s=max(seconds, 0.0))
            used_s = max(-seconds, 0.0)
        else:
            if self.stones == 1:
                clock = replace(self, main_s=0.0, periods=min(count, self.periods))
            else:
                stones = max(self.stones, count)
                clock = replace(self, main_s=0.0, stones=stones, stones_played=stones - count)
            used_s = max(self.period_s - seconds, 0.0)
        lost = int(min(used_s // self.period_s, clock.periods - 1))
        used_s = min(used_s - lost * self.period_s, self.period_s)
        return replace(clock, periods=clock.periods - lost, period_used_s=used_s)

    def after_move(self, seconds: float) -> "Clock | None":
        """The clock after a move that took this long, or None if the time ran out."""
        if seconds > self.max_move_s:
            return None
        if seconds <= self.main_s:
            main_s = min(self.main_s - seconds + self.increment_s, self.max_main_s)
            return replace(self, main_s=main_s)
        used_s = self.period_used_s + seconds - self.main_s
        lost = math.ceil(used_s / self.period_s) - 1 if self.period_s else self.periods
        if lost >= self.periods:
            return None
        played = (self.stones_played + 1) % self.stones
        return replace(
            self,
            main_s=0.0,
            periods=self.periods - lost,
            period_used_s=used_s - lost * self.period_s if played else 0.0,
            stones_played=played,
        )

    def after_overrun(self, seconds: float) -> "Clock":
        """The clock after a move that took too long, in a game that goes on all the same."""
        main_s = min(max(self.main_s - seconds, 0.0) + self.increment_s, self.max_main_s)
        return replace(
            self, main_s=main_s, periods=min(self.periods, 1), period_used_s=0.0, stones_played=0
        )
