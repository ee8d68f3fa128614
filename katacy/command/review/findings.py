"""What the searches say of a game, and which of its moves were mistakes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from katacy.api.results import Analysis, Candidate
from katacy.dataio.records import Record
from katacy.game.rules import Rules
from katacy.game.vertex import Color, format_vertex

MISTAKE_POINTS, BLUNDER_POINTS = 1.5, 6.0
_CANDIDATES = 6
_FEWEST_VISITS_SHARE = 0.02
"""Of the best move's visits. The value of a move with fewer is a guess."""


@dataclass(frozen=True)
class Verdict:
    """An Analysis without the game's history, so that a long game takes memory in proportion."""

    player: str
    stones: NDArray[np.int8]
    visits: int
    black_winrate: float
    black_lead: float
    black_ownership: NDArray[np.float32]
    candidates: tuple[Candidate, ...]

    @classmethod
    def of(cls, found: Analysis) -> "Verdict":
        fewest = found.candidates[0].visits * _FEWEST_VISITS_SHARE
        solid = [one for one in found.candidates if one.visits >= fewest][:_CANDIDATES]
        values = found.visits, found.black_winrate, found.black_lead, found.black_ownership
        return cls(found.position.player, found.position.stones(), *values, tuple(solid))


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

    def judgments(self) -> list[Judgment]:
        """A move loses what the lead falls by, unless it is the search's own choice."""
        judgments = []
        for number, (player, vertex) in enumerate(self.record.moves, 1):
            before, after = self.verdicts[number - 1 : number + 1]
            move, best = format_vertex(vertex, self.record.height), before.candidates[0]
            is_comparable = move != best.move and number not in self.record.interruptions
            sign = (1 if player == Color.BLACK else -1) * is_comparable
            points = max(0.0, round(sign * (before.black_lead - after.black_lead), 1))
            winrate = max(0.0, round(sign * (before.black_winrate - after.black_winrate), 3))
            judgments.append(Judgment(number, player, move, best, points, winrate))
        return judgments

    def costliest(self, player: Color) -> list[Judgment]:
        """All that player's moves, by points lost."""
        own = [one for one in self.judgments() if one.player == player]
        return sorted(own, key=lambda one: -one.points_lost)

    def name_of(self, player: Color) -> str:
        """On one line, with the rank if the record has one."""
        name, rank = (self.fact(key) for key in (f"P{player.letter}", f"{player.letter}R"))
        return (name or player.name.title()) + f" ({rank})" * bool(rank)

    def fact(self, key: str) -> str:
        """Without the codes by which a record could command a terminal."""
        text = (self.record.root.get(key) or "")[:200]
        return " ".join("".join(one if one.isprintable() else " " for one in text).split())


def lead_text(black_lead: float) -> str:
    return f"{'B' if black_lead >= 0 else 'W'}+{abs(black_lead):.1f}"
