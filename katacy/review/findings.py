"""What the searches say of a game, and which of its moves were mistakes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from katacy.core.files import printable
from katacy.dataio.records import Record
from katacy.engine.candidates import (
    Candidate,
    black_lead,
    black_ownership,
    black_winrate,
    candidates_of,
)
from katacy.game.game import Game
from katacy.game.rules import Rules
from katacy.game.vertex import Color, format_vertex
from katacy.search.results.analysis import Analysis

MISTAKE_POINTS, BLUNDER_POINTS = 1.5, 6.0
_CANDIDATES = 6
_FEWEST_VISITS_SHARE = 0.02
"""Of the best move's visits. The value of a move with fewer is a guess."""


@dataclass(frozen=True)
class Verdict:
    """An Analysis without the game's history, so that a long game takes memory in proportion."""

    player: str
    stones: NDArray[np.uint8]
    visits: int
    black_winrate: float
    black_lead: float
    black_ownership: NDArray[np.float32]
    candidates: tuple[Candidate, ...]

    @classmethod
    def of(cls, game: Game, found: Analysis) -> "Verdict":
        """Summarize `found`, the search of `game`, keeping only its well-searched moves."""
        candidates = candidates_of(found, game.height)
        fewest_visits = candidates[0].visits * _FEWEST_VISITS_SHARE
        reliable = [one for one in candidates if one.visits >= fewest_visits]
        return cls(
            player=game.player.letter,
            stones=game.stones(),
            visits=found.root.visits,
            black_winrate=black_winrate(found.root, found.player),
            black_lead=black_lead(found.root, found.player),
            black_ownership=black_ownership(found),
            candidates=tuple(reliable[:_CANDIDATES]),
        )


class Judgment(NamedTuple):
    """Of one move. Its losses are the mover's, and never negative."""

    number: int
    """From 1. It is also the index of the position after the move."""
    player: Color
    move: str
    best: Candidate
    points_lost: float
    winrate_lost: float


@dataclass(frozen=True)
class Review:
    record: Record
    rules: Rules
    network: str
    verdicts: list[Verdict]
    """Before each move, and after the last."""
    notices: tuple[str, ...] = ()
    """What was assumed or left out in reading the record."""

    def judgments(self) -> list[Judgment]:
        """A move loses what the lead falls by, and at most what the best move would have kept.

        Handicap stones and White's passes between them are not judged, nor are moves that the
        opponent does not answer.
        """
        judgments, moves = [], self.record.moves
        for number, (player, vertex) in enumerate(moves, 1):
            if number in self.record.interruptions or number <= self.record.handicap_moves:
                continue
            before, after = self.verdicts[number - 1 : number + 1]
            move, best = format_vertex(vertex, self.record.height), before.candidates[0]
            sign = (1 if player == Color.BLACK else -1) * (move != best.move)
            points = min(sign * (one.black_lead - after.black_lead) for one in (before, best))
            rate = min(sign * (one.black_winrate - after.black_winrate) for one in (before, best))
            losses = max(0.0, round(points, 1)), max(0.0, round(rate, 3))
            judgments.append(Judgment(number, player, move, best, *losses))
        return judgments

    def costliest(self, player: Color) -> list[Judgment]:
        """That player's judged moves, by points lost."""
        own = [one for one in self.judgments() if one.player == player]
        return sorted(own, key=lambda one: -one.points_lost)

    def name_of(self, player: Color) -> str:
        """On one line, with the rank if the record has one."""
        name, rank = (self.fact(key) for key in (f"P{player.letter}", f"{player.letter}R"))
        return (name or player.name.title()) + f" ({rank})" * bool(rank)

    def fact(self, key: str) -> str:
        return " ".join(printable((self.record.root.get(key) or "")[:200]).split())


def lead_text(black_lead: float) -> str:
    return f"{'B' if black_lead >= 0 else 'W'}+{abs(black_lead):.1f}"
