"""Player profiles, and the inputs through which a human-style network receives them."""

import math
import re
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from katacy.core.errors import KatacyError
from katacy.game.vertex import Color

INPUTS = 192

# Where each group of inputs starts. Those that no profile sets are left out.
_HUMAN, _OWN_RANK, _OTHER_RANK, _UNRATED = 0, 6, 40, 74
_UNKNOWN_CLOCK, _BYO_YOMI, _TIMES, _AREA, _DATE, _SOURCE = 75, 79, 82, 86, 87, 151
_KGS, _GOGOD, _GO4GO = 2, 5, 6

_RANKS = [f"{dan}d" for dan in range(9, 0, -1)] + [f"{kyu}k" for kyu in range(1, 21)]
_AMATEUR_DATES = {"rank": date(2020, 3, 1), "preaz": date(2016, 9, 1)}
_DATE_PERIODS_DAYS = np.geomspace(7, 7 * 80000, 32)


@dataclass(frozen=True)
class Profile:
    """Who is playing, and when. Ranks count down from 1 for 9 dan to 29 for 20 kyu."""

    black_rank: int
    white_rank: int
    played: date
    source: int

    def inputs(self, player: Color, board_area: int) -> NDArray[np.float32]:
        """The network's metadata inputs with `player` to move."""
        row = np.zeros(INPUTS, np.float32)
        own, other = self.black_rank, self.white_rank
        if player == Color.WHITE:
            own, other = other, own
        row[_HUMAN : _HUMAN + 2] = 1
        row[_OWN_RANK : _OWN_RANK + own] = 1
        row[_OTHER_RANK : _OTHER_RANK + other] = 1

        online = self.source == _KGS
        row[_UNRATED] = 0.5 if online else 0  # A half means that nobody knows.
        row[_BYO_YOMI if online else _UNKNOWN_CLOCK] = 1
        main_time_s, period_s, periods = (1200, 30, 5) if online else (0, 0, 0)
        row[_TIMES : _TIMES + 4] = (
            0.4 * (math.log(main_time_s + 60) - 6.5),
            0.3 * (math.log(period_s + 1) - 3),
            0.5 * (math.log(periods + 2) - 1.5),
            0.25 * (math.log(2) - 1.5),  # No Canadian overtime.
        )
        row[_AREA] = 0.5 * math.log(board_area / 361)

        angles = 2 * np.pi * (self.played - date(1970, 1, 1)).days / _DATE_PERIODS_DAYS
        row[_DATE:_SOURCE:2] = np.cos(angles)
        row[_DATE + 1 : _SOURCE : 2] = np.sin(angles)
        row[_SOURCE + self.source] = 1
        return row

    @property
    def key(self) -> int:
        """A positive number below 2**63 that no other profile has, for caching evaluations."""
        ranks = self.black_rank << 8 | self.white_rank
        return self.played.toordinal() << 24 | self.source << 16 | ranks


def parse_profile(name: str) -> Profile | None:
    """Read a `humanSLProfile`. An empty name means no profile."""
    word = name.strip().lower()
    if word in ("", "_", '""'):
        return None
    kind, *ranks = word.split("_")
    if kind in _AMATEUR_DATES and len(ranks) in (1, 2) and set(ranks) <= set(_RANKS):
        black, white = _RANKS.index(ranks[0]) + 1, _RANKS.index(ranks[-1]) + 1
        return Profile(black, white, _AMATEUR_DATES[kind], _KGS)
    if (match := re.fullmatch(r"proyear_(\d{4})", word)) and 1800 <= int(match[1]) <= 2023:
        year = int(match[1])
        return Profile(1, 1, date(year, 6, 1), _GOGOD if year <= 2020 else _GO4GO)
    raise KatacyError(
        f"unknown humanSLProfile {name[:40]!r}: use rank_R, preaz_R, rank_R_R or preaz_R_R"
        " with ranks R from 20k to 9d (Black's first), or proyear_1800 to proyear_2023"
    )
