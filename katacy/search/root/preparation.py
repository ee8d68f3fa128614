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
from katacy.search.root.endgame import ending_bonus, opponent_keeps_passing, useless_moves


@dataclass(frozen=True)
class Restriction:
    """Forbids `player` some moves during the first `until_depth` moves of each playout.

    `moves` are the forbidden ones or, with `allow`, the only ones that are not.
    """

    player: Color
    moves: tuple[Vertex, ...]
    until_depth: int
    allow: bool = False


@dataclass(frozen=True)
class Root:
    """All that is worked out once for a search's root.

    Arrays are in policy order: row by row from the top left, and then the pass.
    """

    game: Game
    evaluation: Evaluation
    """The network's outputs, averaged over the symmetries that were sampled."""
    priors: Floats
    """The policy after temperature and noise, or -1 for a move that is not searched."""
    bonus_points: Floats
    """The points added to the score of each move when it is compared with the others."""
    avoid_until: dict[Color, NDArray[np.int64]]
    """For each restricted player, the first depth at which each move is allowed."""
    symmetries: list[int]
    """The position's symmetries. Of the moves that they make equivalent, one is searched."""
    mirrored: bool
    """Whether `antiMirror` has found that the opponent is mirroring our moves."""
    human: Evaluation | None
    """The human-style network's outputs, if one is in use."""

    @property
    def ownership(self) -> Floats:
        """The network's ownership map, for the player to move."""
        return self.evaluation.white_ownership * self.sign

    @property
    def sign(self) -> int:
        """The factor that turns White's values into those of the player to move."""
        return 1 if self.game.player == Color.WHITE else -1


def prepare_root(
    game: Game,
    settings: Settings,
    evaluations: list[Evaluation],
    human_evaluations: list[Evaluation],
    avoid_until: dict[Color, NDArray[np.int64]],
    random: Generator,
) -> Root:
    """Work out the root's priors, which moves to search, and their bonuses.

    `evaluations` are the network's for `game`, one for each sampled symmetry. `human_evaluations`
    are the human-style network's, and may be empty. `avoid_until` comes from `avoided_depths`.
    """
    evaluation = _mean_evaluation(evaluations)
    policy = policy_of(evaluation)
    searched = policy >= 0
    policy[searched] = _with_temperature_and_noise(policy[searched], game, settings, random)
    if game.player in avoid_until:
        searched &= avoid_until[game.player] == 0
    symmetries = game.symmetries() if settings["rootSymmetryPruning"] else [0]
    if len(symmetries) > 1:
        searched &= ~_symmetric_duplicates(game, symmetries, searched)
    if settings["rootPruneUselessMoves"] and opponent_keeps_passing(game):
        useful = searched & ~useless_moves(game)
        if useful.any():
            searched = useful
    ownership = evaluation.white_ownership * (1 if game.player == Color.WHITE else -1)
    bonus = settings["rootEndingBonusPoints"] * ending_bonus(game, ownership)
    if mirrored := settings["antiMirror"] and is_mirroring(game):
        bonus += center_bonus(game)
    priors = np.where(searched, policy, -1.0)
    human = _mean_evaluation(human_evaluations) if human_evaluations else None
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
    """A value that decays from `early` to `late` as the game goes on:

        late + (early - late) * 0.5 ** (turn / halflife)

    The half-life is `chosenMoveTemperatureHalflife` on 19x19, and scales with the board's side.
    """
    turn = len(game.moves) + len(game.setup)
    halflife = settings["chosenMoveTemperatureHalflife"] * (game.width * game.height) ** 0.5 / 19
    return float(late + (early - late) * 0.5 ** (turn / halflife))


def _mean_evaluation(evaluations: list[Evaluation]) -> Evaluation:
    if len(evaluations) == 1:
        return evaluations[0]
    means: dict[str, Any] = {
        field.name: sum(getattr(one, field.name) for one in evaluations) / len(evaluations)
        for field in fields(Evaluation)
    }
    return Evaluation(**means)


def _with_temperature_and_noise(
    policy: Floats, game: Game, settings: Settings, random: Generator
) -> Floats:
    """The priors of the legal moves as the root uses them.

    First each prior P becomes P ** (1 / temperature), normalised. Then, with noise of weight w, it
    becomes (1 - w) * P + w * noise.
    """
    early = root_values(settings)["rootPolicyTemperatureEarly"]
    temperature = fade_early(game, settings, early, settings["rootPolicyTemperature"])
    policy = np.asarray((policy / policy.max()) ** (1 / temperature))
    policy /= policy.sum()
    if settings["rootNoiseEnabled"]:
        noise = _dirichlet_noise(policy, settings["rootDirichletNoiseTotalConcentration"], random)
        policy += settings["rootDirichletNoiseWeight"] * (noise - policy)
    return policy


def _dirichlet_noise(policy: Floats, concentration: float, random: Generator) -> Floats:
    """A draw from a Dirichlet distribution, with alpha = concentration * share for each move.

    Half of the shares is spread evenly. The other half goes to moves by how far their log prior is
    above the mean, so that noise is spent less on absurd moves. Priors are capped at 1% for this,
    so that the favourites do not take it all. Normalised gamma draws make the Dirichlet draw.
    """
    plausibility = np.log(np.minimum(policy, 0.01) + 1e-20)
    plausibility = np.maximum(plausibility - plausibility.mean(), 0) + 1e-12
    shares = (plausibility / plausibility.sum() + 1 / len(policy)) / 2
    draws = np.array([random.gamma(concentration * share) for share in shares.tolist()])
    noise: Floats = draws / draws.sum() if draws.any() else policy
    return noise


def _symmetric_duplicates(game: Game, symmetries: list[int], searched: Mask) -> Mask:
    """The moves that need no search, because an equivalent one is searched.

    Of each set, Black keeps the rightmost and then highest move, since by custom Black starts in
    the upper right. White keeps the opposite one.
    """
    duplicate = np.zeros_like(searched)
    y, x = np.divmod(np.arange(len(searched)), game.width)
    rank = (x * game.height - y) * (1 if game.player == Color.BLACK else -1)
    for symmetry in symmetries:
        image = images(game, symmetry)
        duplicate |= searched[image] & (rank[image] > rank)
    return duplicate
