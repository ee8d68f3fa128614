"""Preferences at the root that end a game tidily: no needless moves, and no early pass."""

import numpy as np
from numpy.typing import NDArray

from katacy.game.game import Game
from katacy.game.regions import number_regions
from katacy.game.rules import Scoring
from katacy.search.points import Floats, Mask, beside, last_liberties, move_at, numbers_beside
from katacy.search.results.node_info import EdgeInfo

SETTLED = 0.95
"""The ownership beyond which a point is surely one player's."""


def counts_area(game: Game) -> bool:
    """Whether a stone in one's own territory costs nothing, and two passes would end the game.

    That holds under area scoring, and in the last cleanup phase of territory scoring.
    """
    return game.rules.scoring == Scoring.AREA or game.phase == 2


def button_remains(game: Game) -> bool:
    """Whether the next pass would take the button, worth half a point, as nobody has passed yet."""
    return game.rules.button and all(move.vertex is not None for move in game.moves)


def opponent_passes(game: Game) -> int:
    """On how many turns in a row the opponent has just passed, up to four."""
    count = 0
    # Every other move, from the last one back.
    for move in game.moves[:-8:-2]:
        if move.vertex is not None or move.player == game.player:
            break
        count += 1
    return count


def opponent_keeps_passing(game: Game) -> bool:
    """Whether the opponent has passed often enough for `useless_moves` to find any."""
    return opponent_passes(game) >= 4


def useless_moves(game: Game) -> Mask:
    """The moves that `rootPruneUselessMoves` leaves out, in policy order.

    Once the opponent has passed four times in a row, these are both players' pass-alive areas.
    """
    if not opponent_keeps_passing(game):
        return np.zeros(game.width * game.height + 1, bool)
    return np.append(game.pass_alive_area() != 0, False)


def ending_bonus(game: Game, ownership: Floats) -> Floats:
    """Each move's bonus from -1 to 0, in policy order, in units of `rootEndingBonusPoints`.

    `ownership` is for the player to move. A move in either player's settled territory gets

        -(|ownership| - SETTLED) / (1 - SETTLED)

    Exempt are moves in our own territory that touch an opposing stone or connect a chain that is
    not yet safe, captures when area counts, and all moves during a ko. A pass gets -2/3 under
    territory scoring, so that dame are filled first, and -1/2 while the button remains.
    """
    bonus = np.zeros(ownership.size + 1)
    if abs(ownership).max() > SETTLED:
        bonus[:-1] = -_settled_penalty(game, ownership).ravel()
    if not counts_area(game):
        bonus[-1] = -2 / 3
    elif button_remains(game):
        bonus[-1] = -0.5
    return bonus


def has_dame_left(game: Game, ownership: Floats, edges: tuple[EdgeInfo, ...]) -> bool:
    """Under territory scoring, whether some move that may fill a dame is about as good as a pass.

    The move must not lie deep in the opponent's territory, and must have been searched enough for
    its values to be trusted.
    """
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


def _settled_penalty(game: Game, ownership: Floats) -> Floats:
    """The map of penalties that `ending_bonus` describes, from 0 to 1."""
    # NumPy compares an array with a plain int several times faster than with an enum.
    stones, opponent = game.stones(), int(game.player.opponent)
    penalty: Floats = np.maximum(abs(ownership) - SETTLED, 0) / (1 - SETTLED)
    penalty[stones != 0] = 0
    if not np.count_nonzero(penalty):
        return penalty
    captures = last_liberties(stones, opponent)
    if _ko_is_open(game, captures):
        return np.zeros_like(penalty)
    if counts_area(game):
        penalty[captures] = 0
    ours = (ownership > 0) & (penalty > 0)
    if np.count_nonzero(ours):
        penalty[ours & (beside(stones == opponent) | _connections(game, stones))] = 0
    return penalty


def _ko_is_open(game: Game, captures: Mask) -> bool:
    """Whether one of these captures is illegal now, which means that a ko has just been taken."""
    indices = captures.ravel().nonzero()[0].tolist()
    return not all(game.is_legal(move_at(game, index)) for index in indices)


def _connections(game: Game, stones: NDArray[np.uint8]) -> Mask:
    """The points that join a chain of ours that is not pass-alive to another."""
    player = int(game.player)
    safe, numbers = game.pass_alive_area(), number_regions(stones == player)
    near = numbers_beside(numbers)
    is_unsafe = np.arange(numbers.max() + 1) > 0
    is_unsafe[numbers[safe != 0]] = False
    result: Mask = is_unsafe[near].any(0) & ((near > 0).sum(0) > 1) & (safe != player)
    return result
