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
    black_sign,
    black_winrate,
    candidates_of,
)
from katacy.game.game import Game
from katacy.game.rules import Rules
from katacy.game.vertex import Color, format_vertex
from katacy.search.results.analysis import Analysis

MISTAKE_POINTS = 1.5
BLUNDER_POINTS = 6.0
_MAX_CANDIDATES = 6
_MIN_VISITS_SHARE = 0.02
"""A candidate needs this share of the best move's visits. With fewer, its value is a guess."""


@dataclass(frozen=True)
class PositionSummary:
    """What a review keeps of one position's search.

    It holds no history, so that a review's memory grows only in proportion to the game's length.
    """

    player: str
    stones: NDArray[np.uint8]
    """[height, width]: 0 for an empty point, 1 for Black and 2 for White."""
    visits: int
    black_winrate: float
    black_lead: float
    black_ownership: NDArray[np.float32]
    candidates: tuple[Candidate, ...]

    @classmethod
    def of(cls, game: Game, found: Analysis) -> "PositionSummary":
        """Summarize `found`, the search of `game`, keeping only its well-searched moves."""
        candidates = candidates_of(found, game.height)
        fewest_visits = candidates[0].visits * _MIN_VISITS_SHARE
        reliable = [one for one in candidates if one.visits >= fewest_visits]
        return cls(
            player=game.player.letter,
            stones=game.stones(),
            visits=found.root.visits,
            black_winrate=black_winrate(found.root, found.player),
            black_lead=black_lead(found.root, found.player),
            black_ownership=black_ownership(found),
            candidates=tuple(reliable[:_MAX_CANDIDATES]),
        )


class MoveLoss(NamedTuple):
    """What one move cost its player, beside the search's best. Losses are never negative."""

    number: int
    """The move's number, from 1. It is also the index of the position after the move."""
    player: Color
    move: str
    best: Candidate
    points_lost: float
    winrate_lost: float


@dataclass(frozen=True)
class Review:
    """A game with a search of each of its positions."""

    record: Record
    rules: Rules
    network: str
    positions: list[PositionSummary]
    """The position before each move, and then the last one."""
    notices: tuple[str, ...] = ()
    """What was assumed or left out in reading the record."""

    def move_losses(self) -> list[MoveLoss]:
        """The loss of each move that can be judged.

        A move loses what its player's lead falls by, but no more than the best move would have
        kept. The best move itself loses nothing.

        Handicap stones and White's passes between them are not judged, nor are moves that the
        opponent does not answer.
        """
        losses = []
        for number, (player, vertex) in enumerate(self.record.moves, 1):
            if number in self.record.interruptions or number <= self.record.handicap_moves:
                continue
            before, after = self.positions[number - 1], self.positions[number]
            move, best = format_vertex(vertex, self.record.height), before.candidates[0]
            points = winrate = 0.0
            if move != best.move:
                sign = black_sign(player)
                points = min(sign * (one.black_lead - after.black_lead) for one in (before, best))
                winrate = min(
                    sign * (one.black_winrate - after.black_winrate) for one in (before, best)
                )
            points_lost, winrate_lost = max(0.0, round(points, 1)), max(0.0, round(winrate, 3))
            losses.append(MoveLoss(number, player, move, best, points_lost, winrate_lost))
        return losses

    def costliest(self, player: Color) -> list[MoveLoss]:
        """That player's judged moves, those that lost the most points first."""
        own = [one for one in self.move_losses() if one.player == player]
        return sorted(own, key=lambda one: -one.points_lost)

    def name_of(self, player: Color) -> str:
        """The player's name on one line, with the rank if the record has one."""
        name, rank = (self.fact(key) for key in (f"P{player.letter}", f"{player.letter}R"))
        name = name or player.name.title()
        return f"{name} ({rank})" if rank else name

    def fact(self, key: str) -> str:
        """An SGF root property, such as `RE`, as one short line that is safe to print."""
        return " ".join(printable((self.record.root.get(key) or "")[:200]).split())


def lead_text(black_lead: float) -> str:
    """A lead as players write it, such as `W+2.5`."""
    return f"{'B' if black_lead >= 0 else 'W'}+{abs(black_lead):.1f}"
