"""Maps of the board [height, width], and lists of moves in policy order: the points, then pass."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from katacy.game.game import Game
from katacy.game.regions import number_regions
from katacy.game.vertex import Vertex
from katacy.neuralnet.evaluation import Evaluation
from katacy.search.results.analysis import Analysis

Mask = NDArray[np.bool_]
Floats = NDArray[np.floating[Any]]


def index_of(game: Game, move: Vertex) -> int:
    return game.width * game.height if move is None else move[1] * game.width + move[0]


def move_at(game: Game, index: int) -> Vertex:
    y, x = divmod(int(index), game.width)
    return None if y == game.height else (x, y)


def policy_of(evaluation: Evaluation | Analysis) -> Floats:
    """The priors in policy order, NaN for an illegal move."""
    return in_policy_order(evaluation.policy, evaluation.pass_policy)


def in_policy_order(points: Floats, pass_value: float) -> Floats:
    """A map of the board and a value for the pass, as one array of 64-bit floats."""
    moves = np.empty(points.size + 1)
    moves[:-1] = points.ravel()
    moves[-1] = pass_value
    return moves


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
    numbers = number_regions(mask)
    return [numbers == number for number in range(1, numbers.max() + 1)]


def numbers_beside(numbers: NDArray[np.intc]) -> NDArray[np.intc]:
    """[4, height, width]: the numbers of the regions beside each point, once each, among zeros."""
    near = np.zeros((4, *numbers.shape), np.intc)
    near[0, 1:], near[1, :-1] = numbers[:-1], numbers[1:]
    near[2, :, 1:], near[3, :, :-1] = numbers[:, :-1], numbers[:, 1:]
    near.sort(0)
    near[1:] *= near[1:] != near[:-1]
    return near


def last_liberties(stones: NDArray[np.uint8], color: int) -> Mask:
    """The points that would capture a chain of `color`."""
    near = numbers_beside(number_regions(stones == color)) * (stones == 0)
    liberties = np.bincount(near.ravel())
    liberties[0] = 0
    return np.asarray((liberties[near] == 1).any(0))
