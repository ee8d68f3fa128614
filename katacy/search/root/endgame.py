"""Preferences at the root that end a game tidily: no needless moves, and no early pass."""

import numpy as np

from katacy.game.game import Game
from katacy.game.regions import number_regions
from katacy.game.rules import Scoring
from katacy.search.points import Floats, Mask, beside, last_liberties, numbers_beside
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


def useless_moves(game: Game) -> Mask:
    """The moves that `rootPruneUselessMoves` leaves out, in policy order.

    Once the opponent has passed four times in a row, these are both players' pass-alive areas.
    """
    if opponent_passes(game) < 4:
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
    stones, opponent = game.stones(), game.player.opponent
    penalty = np.maximum(abs(ownership) - SETTLED, 0) / (1 - SETTLED)
    penalty[stones != 0] = 0
    if penalty.any() and _ko_is_open(game):
        penalty[:] = 0
    if penalty.any():
        penalty[(ownership > 0) & (beside(stones == opponent) | _connections(game))] = 0
        if counts_area(game):
            penalty[last_liberties(stones, opponent)] = 0
    if not counts_area(game):
        pass_penalty = 2 / 3
    elif button_remains(game):
        pass_penalty = 0.5
    else:
        pass_penalty = 0.0
    return -np.append(penalty, pass_penalty)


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


def _ko_is_open(game: Game) -> bool:
    """Whether some capture is illegal now, which means that a ko has just been taken."""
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
