"""How long one search may run."""

import math
from dataclasses import dataclass, replace

from katacy.core.settings import Settings
from katacy.core.settings.schema import NO_COUNT_LIMIT

_NAMES = ("maxVisits", "maxPlayouts", "maxTime")
_ENDLESS_VISITS = 10**6
_ENDLESS_S = 3600


@dataclass(frozen=True)
class Limits:
    """A search ends at the first of these that it meets. By default there are none."""

    visits: int = NO_COUNT_LIMIT
    playouts: int = NO_COUNT_LIMIT
    seconds: float = math.inf
    futile_share: float = 0.0
    """It also ends once no other move could reach this share of the best one's visits,"""
    min_seconds: float = 0.0
    """but not for that reason before this time."""

    @property
    def is_endless(self) -> bool:
        """Whether someone means to stop the search by hand, as when it ponders."""
        return min(self.visits, self.playouts) >= _ENDLESS_VISITS and self.seconds >= _ENDLESS_S

    @classmethod
    def of(cls, settings: Settings, *, pondering: bool = False) -> "Limits":
        suffix = "Pondering" if pondering else ""
        return cls(*(settings[name + suffix] for name in _NAMES))

    def scaled(self, factor: float) -> "Limits":
        return replace(
            self,
            visits=math.ceil(self.visits * factor),
            playouts=math.ceil(self.playouts * factor),
            seconds=self.seconds * factor,
            min_seconds=self.min_seconds * factor,
        )


def is_limited(settings: Settings) -> bool:
    """Whether the user has chosen any limit, be it only to say that there is none."""
    return any(map(settings.is_given, _NAMES))
