"""The board in a terminal's colours."""

import os
import sys
from collections.abc import Mapping

from katacy.game.game import Game
from katacy.game.handicap import star_points
from katacy.game.vertex import COLUMN_LETTERS, Vertex

_WOOD, _RESET = "\x1b[48;5;179m", "\x1b[0m"
_BLACK, _WHITE, _LINES, _LAST, _HINT = (f"\x1b[38;5;{n}m" for n in (16, 231, 94, 160, 20))


def wants_color() -> bool:
    """Whether to print colour codes. On Windows, only Windows Terminal is trusted with them."""
    can = sys.platform != "win32" or "WT_SESSION" in os.environ
    refused = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return can and sys.stdout.isatty() and not refused


def draw(game: Game, hints: Mapping[Vertex, str], *, color: bool) -> str:
    """The board as text, with the last move in brackets and each hint's letter on its point.

    Without colour, Black is X and White is O.
    """

    def paint(code: str, text: str) -> str:
        return code + text if color else text

    signs = ("·", "●", "●") if color else ".XO"
    stars = star_points(game.width, game.height)
    last = game.moves[-1].vertex if game.moves else None
    letters = paint(_LINES, f"    {' '.join(COLUMN_LETTERS[: game.width])}    ")
    lines = [letters]
    for y, row in enumerate(game.stones().tolist()):
        line = paint(_LINES, f"{game.height - y:3}")
        for x in range(game.width + 1):
            line += paint(_LAST, "(" if last == (x, y) else ")" if last == (x - 1, y) else " ")
            if x == game.width:
                line += paint(_LINES, f"{game.height - y:<3}")
            elif row[x]:
                line += paint((_BLACK, _WHITE)[row[x] - 1], signs[row[x]])
            elif (x, y) in hints:
                line += paint(_HINT, hints[x, y])
            else:
                line += paint(_LINES, "+" if (x, y) in stars else signs[0])
        lines.append(line)
    lines.append(letters)
    return "\n".join(f"{_WOOD}{line}{_RESET}" if color else line.rstrip() for line in lines)
