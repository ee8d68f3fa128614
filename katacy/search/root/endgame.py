"""Good manners at the root when little is left to play. None of them gives up a point."""

import numpy as np

from katacy.game.game import Game
from katacy.game.regions import number_regions
from katacy.game.rules import Scoring
from katacy.search.points import Floats, Mask, beside, last_liberties, numbers_beside
from katacy.search.results.node_info import EdgeInfo

SETTLED = 0.95
"""The ownership beyond which a point is surely one player's."""


def counts_area(game: Game) -> bool:
    """Whether a stone in one's own territory costs nothing, and passes would end the game."""
    return game.rules.scoring == Scoring.AREA or game.phase == 2


def button_remains(game: Game) -> bool:
    return game.rules.button and all(move.vertex is not None for move in game.moves)


def opponent_passes(game: Game) -> int:
    """How many times running the opponent has just passed, up to four."""
    count = 0
    for move in game.moves[:-8:-2]:
        if move.vertex is not None or move.player == game.player:
            break
        count += 1
    return count


def useless_moves(game: Game) -> Mask:
    """In policy order: once the opponent has passed four times, the pass-alive areas."""
    if opponent_passes(game) < 4:
        return np.zeros(game.width * game.height + 1, bool)
    return np.append(game.pass_alive_area() != 0, False)


def ending_bonus(game: Game, ownership: Floats) -> Floats:
    """From -1 to 0, in policy order: against idle moves in settled territory, and early passes.

    `ownership` is for the player to move. Captures, cleanup and connections are never idle, and
    nor is any move during a ko.
    """
    stones, opponent = game.stones(), game.player.opponent
    penalty = np.maximum(abs(ownership) - SETTLED, 0) / (1 - SETTLED) * (stones == 0)
    if penalty.any() and _ko_is_open(game):
        penalty[:] = 0
    if penalty.any():
        penalty[(ownership > 0) & (beside(stones == opponent) | _connections(game))] = 0
        if counts_area(game):
            penalty[last_liberties(stones, opponent)] = 0
    for_pass = 0.5 * button_remains(game) if counts_area(game) else 2 / 3
    return -np.append(penalty, for_pass)


def has_dame_left(game: Game, ownership: Floats, edges: tuple[EdgeInfo, ...]) -> bool:
    """Under territory scoring: whether a move outside the opponent's land is as good as a pass."""
    passing = next((edge for edge in edges if edge.move is None and edge.weight), None)
    if passing is None or game.rules.scoring == Scoring.AREA or game.phase > 0:
        return False
    worthwhile = (ownership >= -SETTLED) | beside(ownership > SETTLED)
    return any(
        edge.move is not None
        and worthwhile[edge.move[::-1]]
        and (edge.visits > 500 or edge.weight**2 > 4 * passing.weight)
        and edge.values.utility > passing.values.utility - 0.1
        and edge.values.score > passing.values.score - 0.5
        and edge.values.lead > passing.values.lead - 0.5
        for edge in edges
    )


def _ko_is_open(game: Game) -> bool:
    """Whether the rules forbid a capture."""
    captures = np.argwhere(last_liberties(game.stones(), game.player.opponent)).tolist()
    return not all(game.is_legal((x, y)) for y, x in captures)


def _connections(game: Game) -> Mask:
    """The points that join a chain of ours that is not pass-alive to another."""
    safe, numbers = game.pass_alive_area(), number_regions(game.stones() == game.player)
    near = numbers_beside(numbers)
    is_unsafe = np.arange(numbers.max() + 1) > 0
    is_unsafe[numbers[safe != 0]] = False
    result: Mask = is_unsafe[near].any(0) & ((near > 0).sum(0) > 1) & (safe != game.player)
    return result
