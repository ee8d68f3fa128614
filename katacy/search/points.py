"""Maps of the board [height, width], and lists of moves in policy order: the points, then pass."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from katacy.game.game import Game
from katacy.game.vertex import Vertex
from katacy.neuralnet.evaluation import Evaluation
from katacy.search.analysis import Analysis

Mask = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]


def index_of(game: Game, move: Vertex) -> int:
    return game.width * game.height if move is None else move[1] * game.width + move[0]


def move_at(game: Game, index: int) -> Vertex:
    y, x = divmod(int(index), game.width)
    return None if y == game.height else (x, y)


def policy_of(evaluation: Evaluation | Analysis) -> Floats:
    """The priors in policy order, NaN for an illegal move."""
    return np.append(evaluation.policy, evaluation.pass_policy).astype(float)


def images(game: Game, symmetry: int) -> NDArray[np.intp]:
    """For each index, the index that one of the game's own symmetries takes it to."""
    area = game.width * game.height
    grid = np.arange(area).reshape(game.height, game.width)
    grid = grid.T if symmetry & 4 else grid
    return np.append(grid[:: -1 if symmetry & 1 else 1, :: -1 if symmetry & 2 else 1], area)


def beside(mask: Mask) -> Mask:
    """The points that have a neighbour in `mask`."""
    result = np.zeros_like(mask)
    result[1:] |= mask[:-1]
    result[:-1] |= mask[1:]
    result[:, 1:] |= mask[:, :-1]
    result[:, :-1] |= mask[:, 1:]
    return result


def chains(mask: Mask) -> list[Mask]:
    """The connected parts of `mask`."""
    rest = {(y, x) for y, x in np.argwhere(mask).tolist()}
    parts = []
    while rest:
        part = np.zeros_like(mask)
        stack = [rest.pop()]
        while stack:
            y, x = point = stack.pop()
            part[point] = True
            near = rest.intersection(((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)))
            rest -= near
            stack += near
        parts.append(part)
    return parts


def last_liberties(stones: NDArray[np.uint8], color: int) -> Mask:
    """The points that would capture a chain of `color`."""
    result = np.zeros(stones.shape, bool)
    for chain in chains(stones == color):
        liberties = beside(chain) & (stones == 0)
        if liberties.sum() == 1:
            result |= liberties
    return result
