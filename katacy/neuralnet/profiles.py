"""The players that a human-style network can imitate."""

import re
from dataclasses import dataclass
from datetime import date

from katacy.core.errors import KatacyError

KGS, _GOGOD, _GO4GO = 2, 5, 6
"""KataGo's numbers for the collections of games."""

_RANKS = [f"{dan}d" for dan in range(9, 0, -1)] + [f"{kyu}k" for kyu in range(1, 21)]
_AMATEUR_DATES = {"rank": date(2020, 3, 1), "preaz": date(2016, 9, 1)}


@dataclass(frozen=True)
class Profile:
    """Who is playing, and when. Ranks count down from 1 for 9 dan to 29 for 20 kyu."""

    black_rank: int
    white_rank: int
    played: date
    source: int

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
        return Profile(black, white, _AMATEUR_DATES[kind], KGS)
    if (match := re.fullmatch(r"proyear_(\d{4})", word)) and 1800 <= int(match[1]) <= 2023:
        year = int(match[1])
        return Profile(1, 1, date(year, 6, 1), _GOGOD if year <= 2020 else _GO4GO)
    raise KatacyError(
        f"unknown humanSLProfile {name[:40]!r}: use rank_R, preaz_R, rank_R_R or preaz_R_R"
        " with ranks R from 20k to 9d (Black's first), or proyear_1800 to proyear_2023"
    )
