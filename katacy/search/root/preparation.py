"""What is special at the root: its policy, the moves that it may search, and their bonuses."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from katacy.core.errors import KatacyError
from katacy.core.random import Generator
from katacy.core.settings import Settings, root_values
from katacy.game.game import Game
from katacy.game.vertex import Color, Vertex
from katacy.neuralnet.evaluation import Evaluation
from katacy.search.points import Floats, Mask, images, index_of, policy_of
from katacy.search.root.anti_mirror import center_bonus, is_mirroring
from katacy.search.root.endgame import ending_bonus, useless_moves


@dataclass(frozen=True)
class Restriction:
    """For the first `until_depth` moves `player` avoids `moves`, or with `allow` all others."""

    player: Color
    moves: tuple[Vertex, ...]
    until_depth: int
    allow: bool = False


@dataclass(frozen=True)
class Root:
    """Arrays are in policy order."""

    game: Game
    evaluation: Evaluation
    priors: Floats
    """After temperature and noise; -1 for a move that is not searched."""
    bonus_points: Floats
    avoid_until: dict[Color, NDArray[np.int64]]
    symmetries: list[int]
    """Those under which only one move of each set is searched."""
    mirrored: bool
    human: Evaluation | None

    @property
    def ownership(self) -> Floats:
        """The network's map, for the player to move."""
        return self.evaluation.white_ownership * self.sign

    @property
    def sign(self) -> int:
        return 1 if self.game.player == Color.WHITE else -1


def prepare_root(
    game: Game,
    settings: Settings,
    evaluations: list[Evaluation],
    human_evaluations: list[Evaluation],
    avoid_until: dict[Color, NDArray[np.int64]],
    random: Generator,
) -> Root:
    evaluation = _mean(evaluations)
    policy = policy_of(evaluation)
    searched = policy >= 0
    policy[searched] = _shaped(policy[searched], game, settings, random)
    if game.player in avoid_until:
        searched &= avoid_until[game.player] == 0
    symmetries = game.symmetries() if settings["rootSymmetryPruning"] else [0]
    searched &= ~_duplicates(game, symmetries, searched)
    if settings["rootPruneUselessMoves"] and (useful := searched & ~useless_moves(game)).any():
        searched = useful
    ownership = evaluation.white_ownership * (1 if game.player == Color.WHITE else -1)
    bonus = settings["rootEndingBonusPoints"] * ending_bonus(game, ownership)
    if mirrored := settings["antiMirror"] and is_mirroring(game):
        bonus += center_bonus(game)
    priors = np.where(searched, policy, -1.0)
    human = _mean(human_evaluations) if human_evaluations else None
    return Root(game, evaluation, priors, bonus, avoid_until, symmetries, mirrored, human)


def avoided_depths(
    game: Game, restrictions: Sequence[Restriction]
) -> dict[Color, NDArray[np.int64]]:
    """For each restricted player, the first depth at which each move is allowed."""
    depths: dict[Color, NDArray[np.int64]] = {}
    for rule in restrictions:
        listed = np.zeros(game.width * game.height + 1, bool)
        for move in rule.moves:
            if move is not None and not (0 <= move[0] < game.width and 0 <= move[1] < game.height):
                raise KatacyError(f"{move} is off the {game.width}x{game.height} board")
            listed[index_of(game, move)] = True
        until = np.where(listed != rule.allow, min(rule.until_depth, 2**31), 0)
        depths[rule.player] = np.maximum(depths.get(rule.player, 0), until)
    return depths


def fade_early(game: Game, settings: Settings, early: float, late: float) -> float:
    """A value that goes from `early` to `late` as the game goes on, sooner on a small board."""
    turn = len(game.moves) + len(game.setup)
    halflife = settings["chosenMoveTemperatureHalflife"] * (game.width * game.height) ** 0.5 / 19
    return float(late + (early - late) * 0.5 ** (turn / halflife))


def _mean(evaluations: list[Evaluation]) -> Evaluation:
    means: dict[str, Any] = {
        field.name: sum(getattr(one, field.name) for one in evaluations) / len(evaluations)
        for field in fields(Evaluation)
    }
    return Evaluation(**means)


def _shaped(policy: Floats, game: Game, settings: Settings, random: Generator) -> Floats:
    """The priors of the legal moves, after the root's temperature and noise."""
    early = root_values(settings)["rootPolicyTemperatureEarly"]
    temperature = fade_early(game, settings, early, settings["rootPolicyTemperature"])
    policy = np.asarray((policy / policy.max()) ** (1 / temperature))
    policy /= policy.sum()
    if settings["rootNoiseEnabled"]:
        noise = _dirichlet_noise(policy, settings["rootDirichletNoiseTotalConcentration"], random)
        policy += settings["rootDirichletNoiseWeight"] * (noise - policy)
    return policy


def _dirichlet_noise(policy: Floats, concentration: float, random: Generator) -> Floats:
    """Half of the concentration is even, and half goes to the moves that are less implausible."""
    plausibility = np.log(np.minimum(policy, 0.01) + 1e-20)
    plausibility = np.maximum(plausibility - plausibility.mean(), 0) + 1e-12
    shares = (plausibility / plausibility.sum() + 1 / len(policy)) / 2
    draws = np.array([random.gamma(concentration * share) for share in shares.tolist()])
    noise: Floats = draws / draws.sum() if draws.any() else policy
    return noise


def _duplicates(game: Game, symmetries: list[int], searched: Mask) -> Mask:
    """The moves that a symmetric one stands for. By custom, Black keeps the upper right."""
    duplicate = np.zeros_like(searched)
    if len(symmetries) > 1:
        y, x = np.divmod(np.arange(len(searched)), game.width)
        rank = (x * game.height - y) * (1 if game.player == Color.BLACK else -1)
        for symmetry in symmetries:
            image = images(game, symmetry)
            duplicate |= searched[image] & (rank[image] > rank)
    return duplicate
