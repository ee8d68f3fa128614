"""Searches a game's positions: half of the budget evenly, and the rest around the worst moves."""

import time
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import dataclass

from katacy.dataio.records import Record
from katacy.engine.loading import LoadedEngine
from katacy.game.rules import Rules
from katacy.game.vertex import Color
from katacy.review.findings import PositionSummary, Review
from katacy.search.limits import Limits
from katacy.search.stream import search_each

DEFAULT_SECONDS = 20
DEFAULT_VISITS = 20, 1000
"""The range of the mean visits a position, when the user sets no budget."""

_MIN_VISITS = 2
_TRIAL_SHARE = 0.05
"""The share of a time budget that goes to measuring the search's speed."""
_MAX_TRIAL_S = 1.0
_SUSPECTS_FACTOR = 0.45
"""This times the square root of the game's length is how many of each player's worst moves are
searched again."""
_ROUND_SHARES = (1 / 2, 2 / 3, 1)
"""The share of the remaining budget that each round of deeper searches spends."""


@dataclass(frozen=True)
class Budget:
    """How much to search. With both limits the tighter holds, and with neither the defaults do.

    Its `repr` goes into fingerprints, so a rename here would have every stored review made again.
    """

    visits: int | None = None
    """The mean visits for each position."""
    seconds: float | None = None
    """The time for the whole game."""


def review_game(
    engine: LoadedEngine,
    record: Record,
    rules: Rules,
    budget: Budget,
    on_progress: Callable[[float], object] = lambda share: None,
) -> Review:
    """Search every position of the record's main line, whose moves must all be legal.

    The searches use the engine's settings. `on_progress` is told the share of the budget that is
    spent. Raises KatacyError.
    """
    searcher = _PositionSearcher(engine, record, rules, budget, on_progress)

    def review_so_far() -> Review:
        positions = list(searcher.positions.values())
        return Review(record, rules, engine.network.name, positions)

    count = record.move_count + 1
    searcher.search(range(count), max(searcher.visits_left() // (2 * count), _MIN_VISITS))
    suspects = max(int(_SUSPECTS_FACTOR * count**0.5), 1)
    deepened: set[int] = set()
    # A deeper search shows some apparent mistakes to be sound, so each round ranks the moves anew.
    for share in _ROUND_SHARES:
        review = review_so_far()
        worst = [loss for player in Color for loss in review.costliest(player)[:suspects]]
        around_worst = {turn for loss in worst for turn in (loss.number - 1, loss.number)}
        turns = (around_worst - deepened) or around_worst
        visits = int(share * searcher.visits_left() / max(len(turns), 1))
        turns = {turn for turn in turns if searcher.positions[turn].visits < visits}
        searcher.search(turns, visits)
        deepened |= turns
    return review_so_far()


class _PositionSearcher:
    """Searches positions by their turn, the number of moves before them, and tracks the budget."""

    def __init__(
        self,
        engine: LoadedEngine,
        record: Record,
        rules: Rules,
        budget: Budget,
        on_progress: Callable[[float], object],
    ) -> None:
        self._record, self._rules = record, rules
        self._budget, self._on_progress = budget, on_progress
        self._pool, self._settings = engine.pool, engine.settings
        self.positions: dict[int, PositionSummary] = {}
        self._began_s = time.monotonic()
        self._visits_spent = 0
        self._seconds = budget.seconds or DEFAULT_SECONDS
        self._trial_visits = 0 if budget.visits and not budget.seconds else self._measure_speed()

    def visits_left(self) -> int:
        """The visits that the budget still allows. Time counts at the speed measured so far."""
        count = self._record.move_count + 1
        elapsed_s = time.monotonic() - self._began_s + 1e-9
        rate = (self._visits_spent + self._trial_visits) / elapsed_s
        in_time = int(rate * (self._seconds - elapsed_s))
        if self._budget.visits:
            left = self._budget.visits * count - self._visits_spent
            return max(min(left, in_time) if self._budget.seconds else left, 0)
        if self._budget.seconds:
            return max(in_time, 0)
        least, most = (visits * count - self._visits_spent for visits in DEFAULT_VISITS)
        return max(min(in_time, most), least, 0)

    def search(self, turns: Collection[int], visits: int) -> None:
        """Search these positions from scratch, replacing any earlier results."""
        games = (game for turn, game in enumerate(self._record.games(self._rules)) if turn in turns)
        with closing(search_each(self._pool, games, self._settings, Limits(visits))) as found:
            for turn, (game, result) in zip(sorted(turns), found, strict=True):
                self.positions[turn] = PositionSummary.of(game, result)
                self._visits_spent += visits
                self._on_progress(self._visits_spent / (self._visits_spent + self.visits_left()))

    def _measure_speed(self) -> int:
        """Search the game's middle briefly, to measure the speed. Return the visits made."""
        game = self._record.game(self._record.move_count // 2, self._rules, prevent_cleanup=True)
        limits = Limits(seconds=min(self._seconds * _TRIAL_SHARE, _MAX_TRIAL_S))
        ((_, found),) = search_each(self._pool, [game], self._settings, limits)
        return found.root.visits
