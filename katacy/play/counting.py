"""The count of a finished board whose dead stones are agreed, with neutral points still open.

`Game.white_score` takes any group beside a neutral point to be in seki, which is right only once
the players have filled all that they can. Here a group's eyes decide.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from katacy.game.area_flags import AreaFlags
from katacy.game.game import Game
from katacy.game.regions import number_regions
from katacy.game.rules import Scoring, Tax
from katacy.game.vertex import Color
from katacy.search.points import Mask, beside, chains, numbers_beside

GROUP_TAX = 2
LARGEST_NAKADE = 6
"""The most points in an eye space that a placement can reduce to one eye."""


@dataclass(frozen=True)
class Count:
    """Arrays are [height, width]."""

    white_score: float
    """White's margin, with komi and prisoners."""
    owners: NDArray[np.uint8]
    """Whom each point counts for, living stones included, or 0."""
    neutral: Mask
    """The points that neither player has enclosed."""
    seki: Mask
    """The stones that live in seki."""


@dataclass(frozen=True)
class Group:
    """Chains of one colour that share territory, or that one move on a neutral point would join."""

    color: Color
    stones: Mask
    territory: Mask
    connections: Mask
    """The part of `territory` that its player must fill as the neutral points are taken."""
    has_two_eyes: bool


def count_board(game: Game, dead: Mask) -> Count:
    """Count `game` by its rules with the `dead` stones taken off as prisoners."""
    living = np.where(dead, 0, game.stones()).astype(np.uint8)
    black_reach, white_reach = (_reached_from(living, color) for color in Color)
    territories = black_reach & ~white_reach, white_reach & ~black_reach
    neutral = (living == 0) & (black_reach == white_reach)
    groups = [
        group
        for color, territory in zip(Color, territories, strict=True)
        for group in _groups(living, color, territory, neutral, dead)
    ]
    owners, seki = living.copy(), np.zeros_like(dead)
    # Stones count under territory scoring too: `white_komi` takes back a point for each one played.
    margin = game.white_komi
    for group in groups:
        if _is_in_seki(group, groups, neutral):
            seki |= group.stones
            if game.rules.tax == Tax.NONE:
                owners[_untaxed_seki_points(game, group, living)] = group.color
            continue
        owners[group.territory] = group.color
        if game.rules.scoring == Scoring.TERRITORY:
            owners[group.connections] = 0
        if game.rules.tax == Tax.ALL and group.has_two_eyes:
            margin += GROUP_TAX if group.color == Color.BLACK else -GROUP_TAX
    margin += int((owners == Color.WHITE).sum() - (owners == Color.BLACK).sum())
    return Count(margin, owners, neutral, seki)


def _untaxed_seki_points(game: Game, group: Group, living: NDArray[np.uint8]) -> Mask:
    """What a group in seki scores for when there is no tax."""
    points = group.territory.copy()
    excludes = AreaFlags.EXCLUDE_BESIDE_ATARI in game.area_flags
    if excludes and game.rules.scoring == Scoring.TERRITORY:
        for chain in chains(group.stones):
            liberties = beside(chain) & (living == 0)
            if liberties.sum() == 1:
                points &= ~liberties
    return points


def _reached_from(living: NDArray[np.uint8], color: Color) -> Mask:
    """The empty regions that touch a stone of `color`."""
    regions = number_regions(living == 0)
    return np.asarray(np.isin(regions, regions[beside(living == color)]) & (living == 0))


def _groups(
    living: NDArray[np.uint8], color: Color, territory: Mask, neutral: Mask, dead: Mask
) -> list[Group]:
    own = living == color
    units, connections = _connect_ataris(_linked_chains(living, color, neutral), territory, dead)
    for region in chains(territory):
        units = _joined(units, region)
    groups = []
    for unit in units:
        eye_spaces = chains(unit & territory & ~connections)
        eyes = sum(_eyes_in(space, dead) for space in eye_spaces)
        groups.append(Group(color, unit & own, unit & territory, unit & connections, eyes >= 2))
    return [group for group in groups if group.stones.any()]


def _linked_chains(living: NDArray[np.uint8], color: Color, neutral: Mask) -> list[Mask]:
    """The chains of `color`, with those that one move would connect taken as one.

    Neutral points that the opponent does not touch are too far from them to cut at.
    """
    reach = (living == color) | (neutral & ~beside(living == color.opponent))
    units = chains(reach)
    chains_beside = (numbers_beside(number_regions(reach)) > 0).sum(0)
    for point in _single_points(neutral & ~reach & (chains_beside > 1)):
        units = _joined(units, point)
        units[-1] &= ~point  # Two links side by side do not connect with each other.
    return units


def _connect_ataris(units: list[Mask], territory: Mask, dead: Mask) -> tuple[list[Mask], Mask]:
    """Save each unit that is in atari once it has no neutral liberty, as at a false eye.

    Returns the units afterwards, and the points of `territory` that were filled.
    """
    filled = np.zeros_like(territory)
    while True:
        for unit in units:
            liberty = beside(unit) & territory & ~filled
            if liberty.sum() == 1 and _leads_out(liberty, unit, units, territory):
                # A dead stone thrown in on that point has to be captured first.
                moves = liberty | (beside(liberty & dead) & territory & ~dead)
                units = _joined(units, moves)
                filled |= moves
                break
        else:
            return units, filled


def _leads_out(liberty: Mask, unit: Mask, units: list[Mask], territory: Mask) -> bool:
    """Whether a stone on `liberty` reaches another unit or more room. In a real eye it does not."""
    friendly = np.logical_or.reduce([territory, *units])
    return bool((beside(liberty) & friendly & ~unit).any())


def _eyes_in(space: Mask, dead: Mask) -> int:
    """Two if the space is large or its owner can still take a vital point of it, or else one."""
    if space.sum() > LARGEST_NAKADE:
        return 2
    for point in _single_points(space & ~dead):
        if (beside(point) & space).sum() > 2 or number_regions(space & ~point).max() > 1:
            return 2
    return 1


def _is_in_seki(group: Group, groups: list[Group], neutral: Mask) -> bool:
    """A group lives without two eyes by facing an opposing group that has none to spare either."""
    if group.has_two_eyes:
        return False
    contact = beside(group.stones | (beside(group.stones) & neutral))
    return any(
        other.color != group.color and not other.has_two_eyes and (other.stones & contact).any()
        for other in groups
    )


def _joined(units: list[Mask], points: Mask) -> list[Mask]:
    """`units`, with `points` and every unit that they touch made into one, which comes last."""
    near = points | beside(points)
    whole, apart = points.copy(), []
    for unit in units:
        if (unit & near).any():
            whole |= unit
        else:
            apart.append(unit)
    return [*apart, whole]


def _single_points(mask: Mask) -> list[Mask]:
    indices = np.arange(mask.size).reshape(mask.shape)
    return [indices == index for index in indices[mask]]
