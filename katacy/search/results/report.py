"""Builds an Analysis from a search that may still be running."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from katacy.core.settings import Settings
from katacy.game.rules import Scoring
from katacy.game.vertex import Vertex
from katacy.search.playout.context import SearchContext
from katacy.search.points import images, index_of, move_at
from katacy.search.results.analysis import Analysis, MoveAnalysis, Values
from katacy.search.results.choice import earned_weights, selection_values, without_least
from katacy.search.results.human_policy import with_human_choice
from katacy.search.results.node_info import PV, EdgeInfo, NodeInfo
from katacy.search.results.snapshot import read_node, read_ownership
from katacy.search.root.preparation import Root

Map = NDArray[np.float32]


@dataclass(frozen=True)
class Reporter:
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
            root=_root_values(node, without_least(weights, self.settings)),
            raw=node.own,
            raw_winrate_error=evaluation.shortterm_value_error,
            raw_score_error=evaluation.shortterm_score_error,
            raw_variance_time=evaluation.variance_time,
            policy=evaluation.policy,
            pass_policy=evaluation.pass_policy,
            moves=tuple(islice(self._with_twins(moves, moves_ownership), max_moves)),
            playouts=node.values.visits - self.inherited_visits,
            human=self.root.human,
            ownership=mean,
            ownership_stdev=stdev,
        )

    def _describe(self, edge: EdgeInfo, selection_value: float) -> MoveAnalysis:
        pv, visits, edge_visits = zip(*self._within_phase(edge.pv), strict=True)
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
        kinds = ("winLoss", "staticScore", "dynamicScore")
        return max(math.fsum(self.settings[f"{kind}UtilityFactor"] for kind in kinds), 1e-20)

    def _untried(self, node: NodeInfo) -> Iterator[MoveAnalysis]:
        """The moves without visits, the likeliest first, at the value that selection presumes."""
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
        mean, stdev = read_ownership(self.context, self.root.evaluation.white_ownership, line)
        return mean * np.float32(self.root.sign), stdev

    def _with_twins(self, moves: list[MoveAnalysis], ownership: bool) -> Iterator[MoveAnalysis]:
        """Each move, followed by the symmetric ones that it stands for."""
        game = self.root.game
        turns = [images(game, symmetry) for symmetry in self.root.symmetries if symmetry]
        avoided = self.root.avoid_until.get(game.player)
        shown = {index_of(game, move.move) for move in moves}
        for move in moves:
            if ownership:
                mean, stdev = self._ownership([move.move])
                move = replace(move, ownership=mean, ownership_stdev=stdev)
            yield move
            for image in turns:
                twin = int(image[index_of(game, move.move)])
                if twin not in shown and (avoided is None or not avoided[twin]):
                    shown.add(twin)
                    yield self._turned(move, image)

    def _turned(self, move: MoveAnalysis, image: NDArray[np.intp]) -> MoveAnalysis:
        game = self.root.game
        pv = tuple(move_at(game, image[index_of(game, step)]) for step in move.pv)

        def turn(values: Map | None) -> Map | None:
            return (
                None if values is None else values.take(image[:-1].argsort()).reshape(values.shape)
            )

        return replace(
            move,
            move=pv[0],
            pv=pv,
            human_prior=self._human_prior(pv[0]),
            symmetry_of=move.move,
            ownership=turn(move.ownership),
            ownership_stdev=turn(move.ownership_stdev),
        )


def _root_values(node: NodeInfo, weights: list[float]) -> Values:
    """The root's means with the moves weighted as in the choice, so that idle tries count less."""
    parts = [node.own, *(edge.values for edge in node.edges)]
    rows = [
        (v.utility, v.winrate, v.no_result, v.lead, v.score, v.score**2 + v.score_stdev**2)
        for v in parts
    ]
    means = np.average(rows, axis=0, weights=[node.own.weight, *weights]).tolist()
    utility, winrate, no_result, lead, score, squared = means
    stdev = math.sqrt(max(squared - score**2, 0))
    total = node.values
    return Values(total.visits, total.weight, utility, winrate, no_result, lead, score, stdev)
