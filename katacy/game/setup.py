"""From a board back to the stones that set it up."""

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Color, Move


def stones_on(board: NDArray[np.uint8]) -> list[Move]:
    """The stones of an array like `Game.stones()`, Black's first."""
    return [Move(color, (x, y)) for color in Color for y, x in np.argwhere(board == color).tolist()]
