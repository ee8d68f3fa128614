"""Training rows in KataGo's `.npz` layout. Every value is for the player to move.

Boards are padded to one side for a whole file, and lie in its upper left corner.
"""

import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from katacy.core.errors import KatacyError
from katacy.core.files import reason, writing_whole
from katacy.game.vertex import MAX_SIDE, MIN_SIDE

Rows = dict[str, NDArray[Any]]

# The names of a file's arrays. Each has one entry for each row.
PLANES = "binaryInputNCHWPacked"
GLOBALS = "globalInputNC"
POLICIES = "policyTargetsNCMove"
TARGETS = "globalTargetsNC"
SCORES = "scoreDistrN"
MAPS = "valueTargetsNCHW"
MOVE_VALUES = "qValueTargetsNCMove"
TRAINED_ON = (PLANES, GLOBALS, POLICIES, TARGETS, MAPS)

TARGET_COUNT = 80
OLD_TARGET_COUNT = 64
"""The columns of TARGETS in files from older versions of KataGo."""
LAYOUT_VERSION = 3
SCORE_MARGIN = 60
"""The score distribution reaches this far past the padded area, on either side."""
MAX_UNPACKED_GB = 8


class Target(IntEnum):
    """The columns of TARGETS.

    Each of the first five is a value of four columns: win, loss, no result and score. They are the
    game's result, three averages of the later searches over ever shorter horizons, and this move's
    own search.
    """

    RESULT = 0
    LONG_TERM = 4
    MID_TERM = 8
    SHORT_TERM = 12
    SEARCH = 16
    FINAL_SCORE = 20
    LEAD = 21
    VARIANCE_TIME = 22
    TERM_DISCOUNT = 24
    """1 minus the weight of the long-, mid- and short-term values in the loss."""
    WEIGHT = 25
    POLICY_WEIGHT = 26
    ENDING_WEIGHT = 27
    """The weight of the ownership and final score targets."""
    REPLY_WEIGHT = 28
    LEAD_WEIGHT = 29
    POLICY_SURPRISE = 30
    POLICY_ENTROPY = 31
    """The entropy of the priors that the search used, with the root's temperature and noise."""
    SEARCH_ENTROPY = 32
    FUTURE_WEIGHT = 33
    SCORING_WEIGHT = 34
    RESULT_DISCOUNT = 35
    HISTORY = 36
    """Five flags: whether the network is shown each of the last five moves."""
    GAME = 41
    """Six parts of a number that all rows of a game share."""
    KOMI = 47
    COUNTS_AREA = 48
    NETWORK_CHANGED = 49
    """Whether an earlier network began the game than the one that ended it."""
    NETWORKS_BEHIND = 50
    """How many more networks took over the game after this move."""
    TURN = 51
    HIT_TURN_LIMIT = 52
    FIRST_TURN = 53
    EXTRA_STONES = 54
    KIND = 55
    RAW_VALUE = 57
    RAW_SCORE = 58
    RAW_ENTROPY = 59
    """The entropy of the network's own policy."""
    VISITS = 60
    BONUS_TO_COME = 61
    IS_FINISHED = 62
    VERSION = 63
    ASSUMES_SUICIDE = 68
    EXCLUDES_BESIDE_ATARI = 69


class Kind(IntEnum):
    """How a game began, in the column KIND."""

    SELF_PLAY = 0
    HANDICAP = 3
    RECORD = 4


class Map(IntEnum):
    """Channels of MAPS."""

    OWNERSHIP = 0
    SEKI = 1
    SOON = 2
    LATER = 3
    SCORING = 4


@dataclass(frozen=True)
class Summary:
    """The size of a file of rows."""

    rows: int
    bytes: int
    """The unpacked size of the arrays in TRAINED_ON."""


def empty_rows(count: int, side: int) -> Rows:
    """`count` rows of zeros, for boards padded to `side`."""
    return {name: np.zeros((count, *shape), kind) for name, (shape, kind) in _layout(side).items()}


def join_rows(parts: Sequence[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def side_of(rows: Rows) -> int:
    """The side to which these rows' boards are padded."""
    return int(rows[MAPS].shape[-1])


def write_rows(path: Path, rows: Rows) -> None:
    """Save rows as a compressed `.npz`, whole or not at all. Raises KatacyError."""
    with (
        writing_whole(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive,
    ):
        for name, array in rows.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array)


def summarize_rows(path: Path) -> Summary:
    """Check a file's headers, without unpacking it. Raises KatacyError."""
    with _opened(path) as members:
        return _summary(members)


def read_rows(path: Path) -> Rows:
    """The arrays in TRAINED_ON, with the older layout widened. Raises KatacyError."""
    with _opened(path) as members:
        _summary(members)
        rows = {}
        for name, member in members.items():
            member.seek(0)
            rows[name] = npy.read_array(member, allow_pickle=False)
        if not (np.isfinite(rows[TARGETS]).all() and np.isfinite(rows[GLOBALS]).all()):
            raise ValueError("it holds NaN or infinity")
        # The first bit of plane 0 says that the upper left point is on the board, as it always is.
        if rows[POLICIES].min(initial=0) < 0 or not (rows[PLANES][:, 0, 0] >= 128).all():
            raise ValueError("it holds impossible rows")
    rows[TARGETS] = np.pad(rows[TARGETS], [(0, 0), (0, TARGET_COUNT - rows[TARGETS].shape[1])])
    return rows


def _layout(side: int) -> dict[str, tuple[tuple[int, ...], type]]:
    area = side * side
    return {
        PLANES: ((22, (area + 7) // 8), np.uint8),
        GLOBALS: ((19,), np.float32),
        POLICIES: ((2, area + 1), np.int16),
        TARGETS: ((TARGET_COUNT,), np.float32),
        SCORES: ((2 * (area + SCORE_MARGIN),), np.int8),
        MAPS: ((len(Map), side, side), np.int8),
        MOVE_VALUES: ((3, area + 1), np.int16),
    }


@contextmanager
def _opened(path: Path) -> Iterator[dict[str, Any]]:
    """Open the arrays in TRAINED_ON, and turn any fault in reading them into a KatacyError.

    KataGo's own files leave `.npy` off their members' names.
    """
    try:
        if not path.is_file():
            raise ValueError("there is no such file")
        with zipfile.ZipFile(path) as archive:
            found = {name.removesuffix(".npy"): name for name in archive.namelist()}
            if missing := [name for name in TRAINED_ON if name not in found]:
                raise ValueError(f"it has no {missing[0]}")
            yield {name: archive.open(found[name]) for name in TRAINED_ON}
    except MemoryError:
        raise KatacyError(f"cannot read {path}: it is too large for this machine") from None
    except (OSError, ValueError) as fault:
        raise KatacyError(f"cannot read {path}: {reason(fault):.100}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, TokenError, SyntaxError):
        raise KatacyError(f"cannot read {path}: it is damaged or cut off") from None


def _summary(members: dict[str, Any]) -> Summary:
    headers = {}
    for name, member in members.items():
        if npy.read_magic(member) == (1, 0):
            headers[name] = npy.read_array_header_1_0(member)
        else:
            headers[name] = npy.read_array_header_2_0(member)
    count, *_, side = headers[MAPS][0]
    layout, total = _layout(side), 0
    for name, (shape, _, kind) in headers.items():
        is_old = name == TARGETS and shape == (count, OLD_TARGET_COUNT)
        fits = (shape == (count, *layout[name][0]) or is_old) and kind == layout[name][1]
        if not (fits and count >= 0 and MIN_SIDE <= side <= MAX_SIDE):
            raise ValueError(f"its {name} is not in KataGo's layout")
        total += math.prod(shape) * kind.itemsize
    if total > MAX_UNPACKED_GB * 2**30:
        raise ValueError(f"it unpacks to over {MAX_UNPACKED_GB} GB; split it")
    return Summary(count, total)
