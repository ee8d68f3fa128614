"""A review as JSON, as a web page, and as a few lines for the terminal."""

import html
import json
import re
from dataclasses import asdict
from importlib.resources import files
from statistics import fmean
from typing import Any

import numpy as np

from katacy.game.handicap import star_points
from katacy.game.vertex import Color, format_vertex
from katacy.review.annotation import move_nodes
from katacy.review.findings import BLUNDER_POINTS, MISTAKE_POINTS, PositionSummary, Review

FORMAT_VERSION = 1
_PRINTED_MISTAKES = 5
_OWNERSHIP_STEPS = 12
"""The page stores each point's ownership as a letter: a is White's, m no one's, y Black's."""
_GAME_INFO = {"result": "RE", "date": "DT", "event": "EV"}

Json = dict[str, Any]


def as_json(review: Review, fingerprint: str) -> str:
    """The review's figures, with the fields that docs/review.md lists."""
    content = _content(review)
    for position, summary in zip(content["positions"], review.positions, strict=True):
        position["black_ownership"] = summary.black_ownership.astype(float).round(2).tolist()
    return json.dumps({"mark": fingerprint, **content}, separators=(",", ":")) + "\n"


def as_page(review: Review, fingerprint: str) -> str:
    """The review as a web page in one file, which loads nothing else."""
    content, root = _content(review), review.record.root
    nodes = [root, *(node for _, node in move_nodes(root, review.record.move_count))]
    for position, summary, node in zip(content["positions"], review.positions, nodes, strict=True):
        steps = np.rint(summary.black_ownership.clip(-1, 1) * _OWNERSHIP_STEPS) + ord("m")
        position["ownership"] = steps.astype(np.uint8).tobytes().decode()
        position["stones"] = np.array(list(b".BW"), np.uint8)[summary.stones].tobytes().decode()
        position["comment"] = (node.get("C") or "").strip()
    content |= {"mistake_points": MISTAKE_POINTS, "blunder_points": BLUNDER_POINTS}
    content["stars"] = star_points(review.record.width, review.record.height)
    parts = {
        "fingerprint": fingerprint,
        "title": html.escape(f"{content['black']} vs {content['white']}"),
        "style": _asset("page.css"),
        "script": _asset("page.js"),
        "data": json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda field: parts[field[1]], _asset("page.html"))


def as_summary(review: Review) -> str:
    """The rules, and each player's mean loss and worst mistakes, as indented lines."""
    lines = [f"  {review.rules.name()} rules, komi {review.rules.komi:g}"]
    for player in Color:
        if not (moves := review.costliest(player)):
            continue
        name = review.name_of(player)
        side = "" if name == player.name.title() else f"{player.name.title()}, "
        mean = fmean(one.points_lost for one in moves)
        lines.append(f"  {side}{name}: lost {mean:.1f} points a move")
        lines += [
            f"    Move {one.number:<4}{one.move:<5}lost {one.points_lost:4} points and"
            f" {one.winrate_lost:3.0%} of the win rate; better was {one.best.move}"
            for one in moves[:_PRINTED_MISTAKES]
            if one.points_lost >= MISTAKE_POINTS
        ]
    return "\n".join(lines)


def _content(review: Review) -> Json:
    """What the JSON file and the page's data have in common."""
    moves: list[Json] = [
        {
            "number": number,
            "player": player.letter,
            "move": format_vertex(vertex, review.record.height),
            "best": review.positions[number - 1].candidates[0].move,
            "points_lost": None,
            "winrate_lost": None,
        }
        for number, (player, vertex) in enumerate(review.record.moves, 1)
    ]
    for one in review.move_losses():
        moves[one.number - 1] |= {"points_lost": one.points_lost, "winrate_lost": one.winrate_lost}
    return {
        "version": FORMAT_VERSION,
        "network": review.network,
        **{player.name.lower(): review.name_of(player) for player in Color},
        **{name: review.fact(key) for name, key in _GAME_INFO.items()},
        "width": review.record.width,
        "height": review.record.height,
        "rules": review.rules.name(),
        "komi": review.rules.komi,
        "notices": list(review.notices),
        "moves": moves,
        "positions": list(map(_position, review.positions)),
    }


def _position(summary: PositionSummary) -> Json:
    def rounded(fields: Json) -> Json:
        return {key: round(v, 4) if isinstance(v, float) else v for key, v in fields.items()}

    values = {"black_winrate": summary.black_winrate, "black_lead": summary.black_lead}
    candidates = [rounded(asdict(one)) for one in summary.candidates]
    head = {"player": summary.player, "visits": summary.visits}
    return head | rounded(values) | {"candidates": candidates}


def _asset(name: str) -> str:
    return files("katacy.review").joinpath(name).read_text("utf-8")
