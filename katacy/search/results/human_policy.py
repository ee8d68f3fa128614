"""Choosing and timing a move as a person would. The search's own part is in imitation.pxd."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from katacy.core.random import Generator
from katacy.core.settings import Settings
from katacy.search.results.analysis import MoveAnalysis


def explores_as_human(settings: Settings, kinds: Sequence[str] = ("less", "ful")) -> bool:
    """Whether any playouts of these kinds of weight follow the human policy."""
    places = ("Root", "Pla", "Opp")
    return any(settings[f"humanSL{at}ExploreProbWeight{kind}"] for at in places for kind in kinds)


def with_human_choice(moves: list[MoveAnalysis], settings: Settings) -> list[MoveAnalysis]:
    """Blend the human priors, tilted against the moves that lose utility, into the choice."""
    values = np.array([move.selection_value for move in moves])
    if not values.any():
        values = np.array([move.prior for move in moves])
    tried = np.array([move.values.visits > 0 for move in moves])
    utilities = np.array([move.values.utility for move in moves])
    utilities[~tried] = utilities[tried].mean() if tried.any() else 0
    losses = (utilities.max() - utilities) / max(settings["humanSLChosenMovePiklLambda"], 1e-9)
    odds = np.array([move.human_prior for move in moves], float) * np.exp(-losses)
    blended = np.array([move.move is not None for move in moves])
    blended |= not settings["humanSLChosenMoveIgnorePass"]
    if odds[blended].any():
        target = odds[blended] / odds[blended].sum() * values[blended].sum()
        values[blended] += settings["humanSLChosenMoveProp"] * (target - values[blended])
    pairs = zip(moves, values.tolist(), strict=True)
    return [replace(move, selection_value=value) for move, value in pairs]


def hesitation_s(prior: float, settings: Settings, random: Generator) -> float:
    """A random wait before a move: the less obvious the move, the longer."""
    mean_s: float = settings["delayMoveScale"] / (2 * prior + 0.2)
    return float(min(mean_s * random.gamma(2) / 2, settings["delayMoveMax"]))
