"""Choosing and timing a move as a person would. See also playout/human_policy.pxd."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from katacy.core.random import Generator
from katacy.core.settings import Settings
from katacy.search.results.analysis import MoveAnalysis


def explores_as_human(
    settings: Settings, kinds: Sequence[str] = ("Weightless", "Weightful")
) -> bool:
    """Whether any playouts choose their moves by the human policy.

    `kinds` are the endings of the `humanSL...ExploreProb` settings to look at.
    """
    places = ("Root", "Pla", "Opp")
    return any(settings[f"humanSL{at}ExploreProb{kind}"] for at in places for kind in kinds)


def with_human_choice(moves: list[MoveAnalysis], settings: Settings) -> list[MoveAnalysis]:
    """Blend the human policy into the moves' selection values, by `humanSLChosenMoveProp`.

    A move's human odds are its human prior * exp(-loss / `humanSLChosenMovePiklLambda`), where the
    loss is how far its utility lies below the best. An unvisited move is given the mean utility.
    The odds are scaled to the same total as the selection values that they are blended with.
    """
    values = np.array([move.selection_value for move in moves])
    if not values.any():
        values = np.array([move.prior for move in moves])
    tried = np.array([move.values.visits > 0 for move in moves])
    utilities = np.array([move.values.utility for move in moves])
    utilities[~tried] = utilities[tried].mean() if tried.any() else 0
    losses = (utilities.max() - utilities) / max(settings["humanSLChosenMovePiklLambda"], 1e-9)
    odds = np.array([move.human_prior for move in moves], float) * np.exp(-losses)
    if settings["humanSLChosenMoveIgnorePass"]:
        blended = np.array([move.move is not None for move in moves])
    else:
        blended = np.ones(len(moves), bool)
    if odds[blended].any():
        target = odds[blended] / odds[blended].sum() * values[blended].sum()
        values[blended] += settings["humanSLChosenMoveProp"] * (target - values[blended])
    pairs = zip(moves, values.tolist(), strict=True)
    return [replace(move, selection_value=value) for move, value in pairs]


def hesitation_s(prior: float, settings: Settings, random: Generator) -> float:
    """A random wait before a move, gamma-distributed. The lower the move's prior, the longer."""
    mean_s: float = settings["delayMoveScale"] / (2 * prior + 0.2)
    return float(min(mean_s * random.gamma(2) / 2, settings["delayMoveMax"]))
