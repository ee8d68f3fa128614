"""The traditional places for handicap stones, and how a handicap game begins."""

from typing import NamedTuple

from katacy.core.errors import KatacyError
from katacy.game.rules import Rules
from katacy.game.vertex import Color, Move

HANDICAP_KOMI = 0.5


class Start(NamedTuple):
    """How a game begins: its setup stones, who moves first, and its rules with their komi."""

    stones: list[Move]
    first_player: Color
    rules: Rules


def fixed_handicap(count: int, width: int, height: int) -> list[tuple[int, int]]:
    """The star points for `count` stones, row by row, as KataGo chooses them."""
    if min(width, height) < 7:
        raise KatacyError("a fixed handicap needs a board of at least 7x7")
    has_center = width % 2 == height % 2 == 1 and min(width, height) > 7
    most = 9 if has_center else 4
    if not 2 <= count <= most:
        raise KatacyError(f"a fixed handicap on {width}x{height} is from 2 to {most} stones")
    left, center, right = _star_lines(width)
    top, middle, bottom = _star_lines(height)
    corners = [(left, bottom), (right, top), (left, top), (right, bottom)]
    sides = [(left, middle), (right, middle), (center, top), (center, bottom)]
    middle_stone = [(center, middle)] if count > 4 and count % 2 else []
    stones = (corners + sides)[: count - len(middle_stone)] + middle_stone
    return sorted(stones, key=lambda stone: stone[::-1])


def handicap_start(count: int, width: int, height: int, rules: Rules, komi: float | None) -> Start:
    """The start of a game with `count` handicap stones.

    Unless `komi` is given, any handicap lowers it to 0.5. A handicap of 1 places no stone.
    """
    points = [] if count in (0, 1) else fixed_handicap(count, width, height)
    if komi is None:
        komi = HANDICAP_KOMI if count else rules.komi
    stones = [Move(Color.BLACK, point) for point in points]
    return Start(stones, Color.WHITE if stones else Color.BLACK, rules.with_komi(komi))


def star_points(width: int, height: int) -> list[tuple[int, int]]:
    """The points that a board of this size has marked."""
    side = min(width, height)
    if side < 7:
        return []
    has_center = width % 2 == height % 2 == 1 and side > 7
    if not has_center:
        return fixed_handicap(4, width, height)
    return fixed_handicap(9 if side > 13 else 5, width, height)


def _star_lines(side: int) -> tuple[int, int, int]:
    edge = 2 if side <= 12 else 3
    return edge, side // 2, side - 1 - edge
