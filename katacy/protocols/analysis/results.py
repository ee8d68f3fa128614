"""A search's findings as the protocol's JSON."""

import math

import numpy as np

from katacy.game.game import Game
from katacy.game.vertex import Color, format_vertex
from katacy.neuralnet.evaluation import Evaluation
from katacy.protocols.analysis.query import Query
from katacy.protocols.viewpoint import Viewpoint
from katacy.search.points import policy_of
from katacy.search.results.analysis import Analysis, MoveAnalysis
from katacy.search.search import Search

Json = dict[str, object]
_SYMMETRIES = 8


def describe_search(search: Search, game: Game, query: Query) -> Json | None:
    """The fields of a result, or None before the root has been evaluated."""
    extras = query.extras
    analysis = search.analysis(
        pv_length=query.settings["analysisPVLen"] + 1,
        ownership=bool(extras & {"Ownership", "OwnershipStdev"}),
        moves_ownership=bool(extras & {"MovesOwnership", "MovesOwnershipStdev"}),
    )
    if analysis is None:
        return None
    view = Viewpoint.of(query.settings, analysis.player)
    moves = [
        _move(move, game.height, extras, view) | {"order": order}
        for order, move in enumerate(analysis.moves)
    ]
    result: Json = {"moveInfos": moves, "rootInfo": _root(analysis, game, view)}
    result |= _ownership(analysis, "", extras, view)
    if "Policy" in extras:
        result["policy"] = _policy(analysis)
        if analysis.human:
            result["humanPolicy"] = _policy(analysis.human)
    return result


def _move(move: MoveAnalysis, height: int, extras: frozenset[str], view: Viewpoint) -> Json:
    numbers = view.fields(move.values) | {
        "prior": move.prior,
        "lcb": view.winrate(move.lcb),
        "utilityLcb": view.sign * move.utility_lcb,
        "weight": move.values.weight,
        "edgeWeight": move.edge_weight,
        "playSelectionValue": move.selection_value,
    }
    if move.human_prior is not None:
        numbers["humanPrior"] = move.human_prior
    if "NoResultValue" in extras:
        numbers["noResultValue"] = move.values.no_result
    pv = [format_vertex(vertex, height) for vertex in move.pv]
    info: Json = {"move": pv[0], "visits": move.values.visits, "edgeVisits": move.edge_visits}
    info |= _rounded(numbers) | {"pv": pv}
    if move.symmetry_of is not None:
        info["isSymmetryOf"] = format_vertex(move.symmetry_of, height)
    if "PVVisits" in extras:
        info |= {"pvVisits": move.pv_visits, "pvEdgeVisits": move.pv_edge_visits}
    return info | _ownership(move, "Moves", extras, view)


def _root(analysis: Analysis, game: Game, view: Viewpoint) -> Json:
    raw = analysis.raw
    numbers = view.fields(analysis.root) | {
        "weight": analysis.root.weight,
        "rawWinrate": view.winrate(raw.winrate),
        "rawLead": view.sign * raw.lead,
        "rawScoreSelfplay": view.sign * raw.score,
        "rawScoreSelfplayStdev": raw.score_stdev,
        "rawNoResultProb": raw.no_result,
        "rawStWrError": analysis.raw_winrate_error / 2,
        "rawStScoreError": analysis.raw_score_error,
        "rawVarTimeLeft": analysis.raw_variance_time,
    }
    del numbers["scoreMean"]
    if human := analysis.human:
        sign = 1 if view.player == Color.WHITE else -1
        numbers |= {
            "humanWinrate": 0.5 + sign * (human.white_win - human.white_loss) / 2,
            "humanScoreMean": sign * human.white_score,
            "humanScoreStdev": math.sqrt(max(human.white_score_squared - human.white_score**2, 0)),
            "humanStWrError": human.shortterm_value_error / 2,
            "humanStScoreError": human.shortterm_score_error,
        }
    hashes = [game.situation_hash(symmetry) for symmetry in range(_SYMMETRIES)]
    return _rounded(numbers) | {
        "visits": analysis.root.visits,
        "currentPlayer": analysis.player.letter,
        "thisHash": f"{hashes[0]:032X}",
        "symHash": f"{min(hashes):032X}",
    }


def _ownership(
    source: Analysis | MoveAnalysis, prefix: str, extras: frozenset[str], view: Viewpoint
) -> Json:
    maps = (("", source.ownership, view.sign), ("Stdev", source.ownership_stdev, 1))
    return {
        f"ownership{end}": (sign * points.astype(float)).round(6).ravel().tolist()
        for end, points, sign in maps
        if points is not None and f"{prefix}Ownership{end}" in extras
    }


def _policy(source: Analysis | Evaluation) -> list[float]:
    return [_round(prior) for prior in np.nan_to_num(policy_of(source), nan=-1).tolist()]


def _rounded(numbers: dict[str, float]) -> Json:
    return {key: _round(number) for key, number in numbers.items()}


def _round(number: float) -> float:
    """Round to the digits that a 32-bit float has."""
    return float(f"{number:.8g}")
