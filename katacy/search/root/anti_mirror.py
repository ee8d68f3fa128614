"""Noticing an opponent who mirrors our moves. The playouts' part is in playout/anti_mirror.pxd."""

from itertools import pairwise

import numpy as np

from katacy.game.game import Game
from katacy.search.points import Floats, beside, chains

CENTER_POINTS = 8.0
"""The bonus in points for capturing the centre, the one point at which no move can be mirrored."""


def is_mirroring(game: Game) -> bool:
    """Whether the opponent is answering our moves at the point opposite through the centre.

    They must have mirrored our last move, at least seven more than half of all our moves, and 45%
    of the recent ones, where each move counts 0.75 times as much as the next.
    """
    moves, player = game.moves, game.player
    right, bottom = game.width - 1, game.height - 1
    answers = (  # The latest first.
        ours.vertex is not None
        and theirs.vertex == (right - ours.vertex[0], bottom - ours.vertex[1])
        for theirs, ours in pairwise(reversed(moves))
        if theirs.player != player
    )
    if not next(answers, False):
        return False
    copied = [True, *answers]
    if sum(copied) < 7 + len(copied) / 2:
        return False
    return bool(np.average(copied, weights=0.75 ** np.arange(len(copied))) >= 0.45)


def center_bonus(game: Game) -> Floats:
    """A bonus in points for each move, in policy order, that helps to end the mirroring.

    Playing at the centre earns a little. If the opponent holds it, filling a liberty of that chain
    earns more, the fewer liberties it has.
    """
    stones = game.stones()
    bonus = np.zeros(stones.shape)
    center = game.height // 2, game.width // 2
    if game.width % 2 and game.height % 2:
        bonus[center] = CENTER_POINTS / 4
        for chain in chains(stones == game.player.opponent):
            if chain[center]:
                liberties = beside(chain) & (stones == 0)
                bonus[liberties] = CENTER_POINTS / max(liberties.sum(), 1) ** 0.5
    return np.append(bonus, 0)
