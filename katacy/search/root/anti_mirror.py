"""Noticing an opponent who mirrors our moves. The search's answer is in mirror.pxd."""

from itertools import pairwise

import numpy as np

from katacy.game.game import Game
from katacy.search.points import Floats, beside, chains

CENTER_POINTS = 8.0
"""What we would give for the centre, which no move can mirror, or for capturing it."""


def is_mirroring(game: Game) -> bool:
    """Whether the opponent has mirrored the last move, many recent ones and most of all."""
    moves, player, right, bottom = game.moves, game.player, game.width - 1, game.height - 1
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
    """Points, in policy order, for taking the centre or a liberty of the opponent's chain there."""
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
