"""Builds an Analysis from a search that may still be running."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from operator import mul

import numpy as np
from numpy.typing import NDArray

from katacy.core.settings import Settings
from katacy.game.rules import Scoring
from katacy.game.vertex import Vertex
from katacy.search.playout.context import SearchContext
from katacy.search.points import images, index_of, move_at
from katacy.search.results.analysis import Analysis, MoveAnalysis, Values
from katacy.search.results.choice import earned_weights, prune_low_weights, selection_values
from katacy.search.results.human_policy import with_human_choice
from katacy.search.results.node_info import PV, EdgeInfo, NodeInfo
from katacy.search.results.snapshot import read_node, read_ownership
from katacy.search.root.preparation import Root

Map = NDArray[np.float32]


@dataclass(frozen=True)
class Reporter:
    """Reads one search's results. `inherited_visits` are those that its root had at the start."""

    context: SearchContext
    root: Root
    settings: Settings
    inherited_visits: int

    def analysis(
        self,
        pv_length: int,
        min_moves: int,
        max_moves: int | None,
        ownership: bool,
        moves_ownership: bool,
    ) -> Analysis:
        """The results so far. The root must have been evaluated.

        Unvisited moves fill the list up to `min_moves`. `ownership` asks for the root's map, and
        `moves_ownership` for a map after each move.
        """
        node = read_node(self.context, pv_length, [])
        assert node is not None
        weights = earned_weights(node, self.root, self.settings)
        values = selection_values(node, weights, self.settings)
        moves = list(map(self._describe, node.edges, values))
        moves += islice(self._untried(node), max(min_moves - len(moves), 0))
        if moves and self.root.human and self.settings["humanSLChosenMoveProp"]:
            moves = with_human_choice(moves, self.settings)
        moves.sort(key=lambda m: (-m.selection_value, -m.edge_visits, -m.values.visits, -m.prior))
        mean, stdev = self._ownership([]) if ownership else (None, None)
        evaluation = self.root.evaluation
        return Analysis(
            player=self.root.game.player,
            root=_reweighted_root_values(node, prune_low_weights(weights, self.settings)),
            raw=node.own,
            raw_winrate_error=evaluation.shortterm_value_error,
            raw_score_error=evaluation.shortterm_score_error,
            raw_variance_time=evaluation.variance_time,
            policy=evaluation.policy,
            pass_policy=evaluation.pass_policy,
            moves=tuple(islice(self._with_symmetric_moves(moves, moves_ownership), max_moves)),
            playouts=node.values.visits - self.inherited_visits,
            human=self.root.human,
            ownership=mean,
            ownership_stdev=stdev,
        )

    def _describe(self, edge: EdgeInfo, selection_value: float) -> MoveAnalysis:
        pv, visits, edge_visits = zip(*self._within_phase(edge.pv), strict=True)
        # Utility spans 2 * max_utility, and the win rate spans 1.
        winrate_per_utility = self.settings["winLossUtilityFactor"] / (2 * self._max_utility)
        return MoveAnalysis(
            move=edge.move,
            values=edge.values,
            edge_visits=edge.visits,
            edge_weight=edge.weight,
            prior=edge.prior,
            lcb=edge.values.winrate - edge.margin * winrate_per_utility,
            utility_lcb=edge.utility - edge.margin,
            selection_value=selection_value,
            pv=pv,
            pv_visits=visits,
            pv_edge_visits=edge_visits,
            human_prior=self._human_prior(edge.move),
        )

    def _within_phase(self, line: PV) -> PV:
        """Cut a variation where it would enter a cleanup phase that the game will not have."""
        game = self.root.game
        has_cleanup = game.rules.scoring == Scoring.TERRITORY
        if has_cleanup and game.prevent_cleanup and any(move is None for move, _, _ in line):
            game = game.copy()
            for length, (move, _, _) in enumerate(line, 1):
                if move is None and game.pass_ends_phase:
                    return line[:length]
                game.play(game.player, move)
                if game.is_stopped:  # By a cycle.
                    return line[:length]
        return line

    def _human_prior(self, move: Vertex) -> float | None:
        if (human := self.root.human) is None:
            return None
        return human.pass_policy if move is None else float(human.policy[move[1], move[0]])

    @property
    def _max_utility(self) -> float:
        """The utility of a certain win by an endless margin."""
        kinds = ("winLoss", "staticScore", "dynamicScore")
        return max(math.fsum(self.settings[f"{kind}UtilityFactor"] for kind in kinds), 1e-20)

    def _untried(self, node: NodeInfo) -> Iterator[MoveAnalysis]:
        """The moves without visits, the likeliest first, valued at the first-play urgency."""
        tried = {edge.move for edge in node.edges}
        winrate = node.values.winrate + (node.first_play - node.values.utility) / 2
        values = replace(node.values, visits=0, weight=0.0, utility=node.first_play)
        values = replace(values, winrate=min(max(winrate, 0.0), 1.0))
        margin = 2 * self._max_utility * self.settings["lcbStdevs"]
        for index in np.argsort(-self.root.priors, kind="stable").tolist():
            move, prior = move_at(self.root.game, index), float(self.root.priors[index])
            if prior >= 0 and move not in tried:
                line = ((move, 0, 0),)
                edge = EdgeInfo(move, values, 0, 0.0, prior, values.utility, margin, line)
                yield self._describe(edge, 0.0)

    def _ownership(self, line: list[Vertex]) -> tuple[Map, Map]:
        """The mean ownership after `line`, for the root's player, and its standard deviation."""
        mean, stdev = read_ownership(self.context, self.root.evaluation.white_ownership, line)
        return mean * np.float32(self.root.sign), stdev

    def _with_symmetric_moves(
        self, moves: list[MoveAnalysis], ownership: bool
    ) -> Iterator[MoveAnalysis]:
        """Each move, followed by the equivalent ones that `rootSymmetryPruning` left out."""
        game = self.root.game
        symmetries = [images(game, symmetry) for symmetry in self.root.symmetries if symmetry != 0]
        avoided = self.root.avoid_until.get(game.player)
        shown = {index_of(game, move.move) for move in moves}
        for move in moves:
            if ownership:
                mean, stdev = self._ownership([move.move])
                move = replace(move, ownership=mean, ownership_stdev=stdev)
            yield move
            for image in symmetries:
                symmetric = int(image[index_of(game, move.move)])
                if symmetric not in shown and (avoided is None or not avoided[symmetric]):
                    shown.add(symmetric)
                    yield self._symmetric_move(move, image)

    def _symmetric_move(self, move: MoveAnalysis, image: NDArray[np.intp]) -> MoveAnalysis:
        """The same analysis under a symmetry. `image` maps each policy index to its new one."""
        game = self.root.game
        pv = tuple(move_at(game, image[index_of(game, step)]) for step in move.pv)

        def transform(values: Map | None) -> Map | None:
            if values is None:
                return None
            return values.take(image[:-1].argsort()).reshape(values.shape)

        return replace(
            move,
            move=pv[0],
            pv=pv,
            human_prior=self._human_prior(pv[0]),
            symmetry_of=move.move,
            ownership=transform(move.ownership),
            ownership_stdev=transform(move.ownership_stdev),
        )


def _reweighted_root_values(node: NodeInfo, weights: list[float]) -> Values:
    """The root's means with its moves at these weights, so that mere exploration counts less."""
    parts = [node.own, *(edge.values for edge in node.edges)]
    rows = [
        (v.utility, v.winrate, v.no_result, v.lead, v.score, v.score**2 + v.score_stdev**2)
        for v in parts
    ]
    # Plain sums, since NumPy's overhead on so few values was a sixth of a short search's report.
    weights = [node.own.weight, *weights]
    total_weight = sum(weights)
    means = (sum(map(mul, column, weights)) / total_weight for column in zip(*rows, strict=True))
    utility, winrate, no_result, lead, score, squared = means
    stdev = math.sqrt(max(squared - score**2, 0))
    total = node.values
    return Values(total.visits, total.weight, utility, winrate, no_result, lead, score, stdev)
