"""Moves drawn from the network's policy, with no search."""

import random

import numpy as np

from katacy.game.game import Game
from katacy.game.vertex import Vertex
from katacy.neuralnet.evaluation import Evaluation


def sample_move(game: Game, evaluation: Evaluation, chance: random.Random) -> Vertex:
    """A legal move, drawn in proportion to its prior. It is a pass only if nothing else is."""
    priors = np.nan_to_num(evaluation.policy).ravel().tolist()
    if not any(priors):
        return None
    y, x = divmod(chance.choices(range(len(priors)), priors)[0], game.width)
    return x, y
