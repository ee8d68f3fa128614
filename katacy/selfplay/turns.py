"""One move of self-play: how hard to search, what to play, and what the search has to teach."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from katacy.core.random import Generator
from katacy.core.settings import Settings, root_values
from katacy.game.game import Game
from katacy.game.vertex import Vertex
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.request import raw_request
from katacy.search.gumbel import halve
from katacy.search.limits import Limits
from katacy.search.points import Floats, index_of, move_at, policy_of
from katacy.search.results.analysis import Values
from katacy.search.results.choice import draw, earned_weights, selection_values
from katacy.search.results.node_info import NodeInfo
from katacy.search.root.preparation import Root, fade_early
from katacy.search.search import Search
from katacy.search.steps import Steps
from katacy.selfplay.targets import seen_by

DEFAULTS = {
    "maxVisits": 600,
    "rootNoiseEnabled": True,
    "rootDesiredPerChildVisitsCoeff": 2,
    "rootPolicyTemperatureEarly": 1.25,
    "rootPolicyTemperature": 1.1,
    "chosenMoveTemperatureEarly": 0.75,
    "chosenMoveTemperature": 0.15,
    "staticScoreUtilityFactor": 0,
    "dynamicScoreUtilityFactor": 0.4,
    "dynamicScoreCenterZeroWeight": 0.25,
    "dynamicScoreCenterScale": 0.5,
    "cpuctExploration": 1.1,
    "cpuctExplorationLog": 0,
    "cpuctUtilityStdevScale": 0,
    "rootFpuReductionMax": 0,
    "valueWeightExponent": 0.5,
    "subtreeValueBiasFactor": 0.3,
    "subtreeValueBiasWeightExponent": 0.8,
    "policyOptimism": 0,
    "useUncertainty": False,
    "useNoisePruning": False,
    "rootSymmetryPruning": False,
    "conservativePass": False,
    "fillDameBeforePass": False,
    "enablePassingHacks": False,
    "enableMorePassingHacks": False,
}
"""Self-play's defaults. It explores more than play does, and has no special rules for passing."""

_WITHOUT_NOISE = {
    "rootNoiseEnabled": False,
    "rootDesiredPerChildVisitsCoeff": 0,
    "rootPolicyTemperatureEarly": 1,
    "rootPolicyTemperature": 1,
    "rootFpuReductionMax": 0.2,
    "rootNumSymmetriesToSample": 1,
}
"""Cheap searches and Gumbel searches do no extra exploration at the root."""
_RAW = {
    "nnPolicyTemperature": 1,
    "policyOptimism": 0,
    "rootNumSymmetriesToSample": 1,
    "conservativePass": False,
    "enablePassingHacks": False,
    "ignorePreRootHistory": False,
    "ignoreAllHistory": False,
}
"""Under these, and without optimism at the root, a search sees the network's raw outputs there."""


@dataclass(frozen=True)
class Turn:
    """One searched move.

    Values are the mover's (win, loss, no result, score). Other arrays are in policy order.
    """

    move: Vertex
    weight: float
    """The rows that it should give, on average."""
    policy: Floats
    priors: Floats
    """The priors that the search used, after the root's temperature and noise."""
    value: Floats
    raw_value: Floats
    visits: int
    move_values: NDArray[Any]
    """[3, moves]: each move's chance of a win less that of a loss, its score and its visits."""
    raw_policy: Floats
    """The network's policy before any temperature or noise."""
    network: int = 0
    """How often the game's network had changed before this move."""


class Mover:
    """Searches and chooses self-play's moves. One serves any number of games."""

    def __init__(self, settings: Settings) -> None:
        self._full = settings.with_defaults(DEFAULTS).updated({"numSearchThreads": 1})
        self._without_noise = self._full.updated(_WITHOUT_NOISE)
        self._root_is_raw = not root_values(self._full)["rootPolicyOptimism"] and all(
            self._full[name] == value for name, value in _RAW.items()
        )

    def turn(
        self, search: Search, game: Game, past: list[Turn], random: np.random.Generator
    ) -> Steps[Turn]:
        """Search the position after the turns in `past`. The caller plays the move."""
        settings = self._full
        if is_cheap := random.random() < settings["cheapSearchProb"]:
            visits = min(settings["cheapSearchVisits"], settings["maxVisits"])
            weight = settings["cheapSearchTargetWeight"]
        else:
            visits, weight = self._visits_and_weight(past)
        early, late = settings["chosenMoveTemperatureEarly"], settings["chosenMoveTemperature"]
        temperature = fade_early(game, settings, early, late)
        if settings["useGumbel"]:
            noise = random.gumbel(size=game.width * game.height + 1)
            found = yield from halve(
                search, game, self._without_noise, visits, noise * (temperature if is_cheap else 1)
            )
            raw = yield from self._raw_evaluation(search, found.root)
            return _turn(found.root, raw, found.node, found.winner, weight, found.policy)
        if not is_cheap:
            search.clear()  # Inherited visits would drown the noise.
        yield search.start(
            game, self._without_noise if is_cheap else settings, limits=Limits(max(visits, 2))
        )
        root = search.root
        node = search.node_info([], 1)
        assert node is not None
        earned = earned_weights(node, root, settings)  # This takes the forced playouts back out.
        policy, shares = np.zeros((2, len(root.priors)))
        tried = np.array([index_of(game, edge.move) for edge in node.edges])
        policy[tried], shares[tried] = selection_values(node, earned, settings), earned
        below = settings["chosenMoveTemperatureOnlyBelowProb"]
        chosen = draw(shares, temperature, Generator(str(random.random())), below)
        raw = yield from self._raw_evaluation(search, root)
        return _turn(root, raw, node, chosen, weight, policy / policy.sum(), shares)

    def _raw_evaluation(self, search: Search, root: Root) -> Steps[Evaluation]:
        if self._root_is_raw:
            return root.evaluation
        request = raw_request(search.evaluator, [root.game], self._full, optimism=0)
        evaluations: list[Evaluation] = yield search.pool.evaluate(request)
        return evaluations[0]

    def _visits_and_weight(self, past: list[Turn]) -> tuple[int, float]:
        """A full search's visits and training weight, both reduced once the game is decided.

        The reduction grows with the square of how far the recent values are past the threshold.
        """
        settings = self._full
        visits, count = settings["maxVisits"], settings["reduceVisitsThresholdLookback"]
        if not settings["reduceVisits"] or len(past) < count:
            return visits, 1.0
        values = [(t.value[0] - t.value[1]) * (-1) ** i for i, t in enumerate(past[-count:])]
        threshold = settings["reduceVisitsThreshold"]
        excess = max(min(values) - threshold, -max(values) - threshold, 0)
        share = min(excess / (1 - threshold), 1) ** 2
        visits -= round(share * max(visits - settings["reducedVisitsMin"], 0))
        return visits, 1 - share * (1 - settings["reducedVisitsWeight"])


def _turn(
    root: Root,
    raw: Evaluation,
    node: NodeInfo,
    chosen: int,
    weight: float,
    policy: Floats,
    shares: Floats | None = None,
) -> Turn:
    """Summarise a search. Its value is the mean of its moves', by `shares` or else `policy`."""
    tried = np.array([index_of(root.game, edge.move) for edge in node.edges])
    values = np.array([_value(edge.values) for edge in node.edges])
    weights = (policy if shares is None else shares)[tried] + 1e-30
    value = (weights[:, None] * values).sum(0) / weights.sum()
    move_values = np.zeros((3, len(policy)), np.float32)
    move_values[0, tried] = values[:, 0] - values[:, 1]
    move_values[1, tried] = values[:, 3]
    move_values[2, tried] = [edge.values.visits for edge in node.edges]
    white_raw = np.array([raw.white_win, raw.white_loss, raw.no_result, raw.white_score])
    return Turn(
        move=move_at(root.game, chosen),
        weight=weight,
        policy=policy,
        priors=np.maximum(root.priors, 0),
        value=value,
        raw_value=seen_by(root.sign, white_raw),
        visits=node.values.visits,
        move_values=move_values,
        raw_policy=np.fmax(policy_of(raw), 0),  # This turns the NaN of an illegal move into 0.
    )


def _value(values: Values) -> tuple[float, float, float, float]:
    win = max(values.winrate - values.no_result / 2, 0)
    return win, max(1 - win - values.no_result, 0), values.no_result, values.score
