"""A board as SVG, for notebooks."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from katacy.game.game import Game
from katacy.game.handicap import star_points
from katacy.game.vertex import COLUMN_LETTERS, Color

_PIXELS_PER_POINT = 26
_FILLS = {Color.BLACK: "#1b1b1b", Color.WHITE: "#fafafa"}


def draw_svg(
    game: Game,
    black_ownership: NDArray[np.float32] | None = None,
    labels: Mapping[tuple[int, int], str] | None = None,
) -> str:
    """Draw the board, with a ring on the last move and a disc for each of `labels`.

    One unit of the drawing is the distance between two lines of the grid.
    """
    width, height = game.width, game.height
    grid = [f"M0 {y}H{width - 1}" for y in range(height)]
    grid += [f"M{x} 0V{height - 1}" for x in range(width)]
    parts = [
        f'<rect x="-1.4" y="-1.4" width="{width + 1.2}" height="{height + 1.2}" fill="#e6c283"/>',
        f'<path d="{"".join(grid)}" stroke="#54401c" stroke-width=".04"/>',
        *(_disc(x, y, 0.1, 'fill="#54401c"') for x, y in star_points(width, height)),
        *(_text(x, -0.9, COLUMN_LETTERS[x]) for x in range(width)),
        *(_text(-0.9, y, str(height - y)) for y in range(height)),
    ]
    for (y, x), color in np.ndenumerate(game.stones()):
        if color:
            style = f'fill="{_FILLS[Color(int(color))]}" stroke="#333" stroke-width=".03"'
            parts.append(_disc(x, y, 0.47, style))
        if black_ownership is not None:
            share = float(black_ownership[y, x])
            fill = _FILLS[Color.BLACK if share > 0 else Color.WHITE]
            parts.append(_disc(x, y, 0.2, f'fill="{fill}" opacity="{abs(share):.2f}"'))
    if game.moves and (last := game.moves[-1].vertex):
        parts.append(_disc(*last, 0.28, 'fill="none" stroke="#d9480f" stroke-width=".08"'))
    for (x, y), label in (labels or {}).items():
        parts += _disc(x, y, 0.45, 'fill="#8fd3f4"'), _text(x, y, label)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_PIXELS_PER_POINT * (width + 1)}"'
        f' viewBox="-1.4 -1.4 {width + 1.2} {height + 1.2}" font-size=".45"'
        f' font-family="sans-serif" text-anchor="middle">{"".join(parts)}</svg>'
    )


def _disc(x: int, y: int, radius: float, style: str) -> str:
    return f'<circle cx="{x}" cy="{y}" r="{radius}" {style}/>'


def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x}" y="{y}" dy=".16">{text}</text>'
