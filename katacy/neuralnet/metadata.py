"""The inputs through which a human-style network receives a profile."""

import math
from datetime import date

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Color
from katacy.neuralnet.profiles import KGS, Profile

INPUTS = 192

# Where each group of inputs starts. Those that no profile sets are left out.
_HUMAN, _OWN_RANK, _OTHER_RANK, _UNRATED = 0, 6, 40, 74
_UNKNOWN_CLOCK, _BYO_YOMI, _TIMES, _AREA, _DATE, _SOURCE = 75, 79, 82, 86, 87, 151

_DATE_PERIODS_DAYS = np.geomspace(7, 7 * 80000, 32)


def profile_inputs(profile: Profile, player: Color, board_area: int) -> NDArray[np.float32]:
    """The network's metadata inputs with `player` to move.

    The layout and the constants are those that KataGo's human-style networks were trained with. A
    rank is a run of ones, as long as its number in `Profile`. The date is the cosines and sines of
    32 periods, from a week up. Amateur profiles get a typical KGS clock.
    """
    row = np.zeros(INPUTS, np.float32)
    own, other = profile.black_rank, profile.white_rank
    if player == Color.WHITE:
        own, other = other, own
    row[_HUMAN : _HUMAN + 2] = 1
    row[_OWN_RANK : _OWN_RANK + own] = 1
    row[_OTHER_RANK : _OTHER_RANK + other] = 1

    online = profile.source == KGS
    row[_UNRATED] = 0.5 if online else 0  # 0.5 stands for unknown.
    row[_BYO_YOMI if online else _UNKNOWN_CLOCK] = 1
    main_time_s, period_s, periods = (1200, 30, 5) if online else (0, 0, 0)
    row[_TIMES : _TIMES + 4] = (
        0.4 * (math.log(main_time_s + 60) - 6.5),
        0.3 * (math.log(period_s + 1) - 3),
        0.5 * (math.log(periods + 2) - 1.5),
        0.25 * (math.log(2) - 1.5),  # No Canadian overtime.
    )
    row[_AREA] = 0.5 * math.log(board_area / 361)

    angles = 2 * np.pi * (profile.played - date(1970, 1, 1)).days / _DATE_PERIODS_DAYS
    row[_DATE:_SOURCE:2] = np.cos(angles)
    row[_DATE + 1 : _SOURCE : 2] = np.sin(angles)
    row[_SOURCE + profile.source] = 1
    return row
