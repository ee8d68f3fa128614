"""Colours, points and moves, and how they are written."""

import re
from enum import IntEnum
from typing import NamedTuple

from katacy.core.errors import KatacyError

MIN_SIDE = 2
MAX_SIDE = 25
COLUMN_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"

Vertex = tuple[int, int] | None
"""A column from the left and a row from the top, both from 0; None is a pass."""

_LETTER_AND_ROW = re.compile(r"([A-HJ-Z])0*(\d{1,4})", re.ASCII)
_PAIR = re.compile(r"\(\s*(\d{1,4})\s*,\s*(\d{1,4})\s*\)", re.ASCII)


class Color(IntEnum):
    """A player. Arrays of points hold these numbers, and 0 for neither."""

    BLACK = 1
    WHITE = 2

    @property
    def opponent(self) -> "Color":
        return Color(3 - self)

    @property
    def letter(self) -> str:
        return self.name[0]


class Move(NamedTuple):
    """A player's stone or pass."""

    player: Color
    vertex: Vertex


def parse_color(text: str) -> Color:
    """Read `b`, `black`, `w` or `white` in either case."""
    for color in Color:
        if text.strip().upper() in (color.letter, color.name):
            return color
    raise KatacyError(f"{text[:40]!r} is not a color: use b, black, w or white")


def parse_vertex(text: str, width: int, height: int) -> Vertex:
    """Read `D4`, `pass`, or `(3,15)` counted from the top left."""
    word = text.strip().upper() if text.isascii() else ""
    if word in ("PASS", "PSS"):
        return None
    if match := _LETTER_AND_ROW.fullmatch(word):
        x, y = COLUMN_LETTERS.index(match[1]), height - int(match[2])
    elif match := _PAIR.fullmatch(word):
        x, y = int(match[1]), int(match[2])
    else:
        raise KatacyError(f"{text[:40]!r} is not a move: write it like D4, (3,15) or pass")
    if not (0 <= x < width and 0 <= y < height):
        raise KatacyError(f"{word[:40]} is off the {width}x{height} board")
    return x, y


def format_vertex(vertex: Vertex, height: int) -> str:
    """Write a vertex as GTP does."""
    if vertex is None:
        return "pass"
    x, y = vertex
    return f"{COLUMN_LETTERS[x]}{height - y}"
