"""Spends a budget on a game: half of it evenly, and the rest around the costliest moves."""

import time
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import dataclass

from katacy.core.settings import Settings
from katacy.dataio.records import Record
from katacy.game.rules import Rules
from katacy.game.vertex import Color
from katacy.neuralnet.evaluator import Evaluator
from katacy.review.findings import Review, Verdict
from katacy.search.limits import Limits
from katacy.search.stream import search_each

DEFAULT_SECONDS = 20
DEFAULT_VISITS = 20, 1000
"""The range of the mean visits a position, when the user sets no budget."""

_FEWEST_VISITS = 2
_TRIAL_SHARE, _MOST_TRIAL_S = 0.05, 1.0
_SUSPECTS_PER_ROOT = 0.45
"""Times the root of the game's length: the moves of each player that get a closer look."""


@dataclass(frozen=True)
class Budget:
    visits: int | None = None
    """A position, on average."""
    seconds: float | None = None
    """For the whole game."""


def study(
    record: Record,
    rules: Rules,
    evaluator: Evaluator,
    settings: Settings,
    budget: Budget,
    show: Callable[[float], object] = lambda share: None,
) -> Review:
    """`show` is told the share that is done. Raises KatacyError."""
    work = _Study(record, rules, evaluator, settings, budget, show)
    count = record.move_count + 1
    work.search(range(count), max(work.visits_left() // (2 * count), _FEWEST_VISITS))
    review = Review(record, rules, evaluator.backend.info.name, list(work.verdicts.values()))
    suspects = max(int(_SUSPECTS_PER_ROOT * count**0.5), 1)
    deepened: set[int] = set()
    # A closer look clears some suspects, and so brings others forward.
    for share in (1 / 2, 2 / 3, 1):
        worst = [one for player in Color for one in review.costliest(player)[:suspects]]
        places = {one.number - back for one in worst for back in (0, 1)}
        places = places - deepened or places
        visits = int(share * work.visits_left() / max(len(places), 1))
        places = {place for place in places if work.verdicts[place].visits < visits}
        work.search(places, visits)
        deepened |= places
        review.verdicts[:] = work.verdicts.values()
    return review


class _Study:
    def __init__(
        self,
        record: Record,
        rules: Rules,
        evaluator: Evaluator,
        settings: Settings,
        budget: Budget,
        show: Callable[[float], object],
    ) -> None:
        self._record, self._rules, self._budget, self._show = record, rules, budget, show
        self._evaluator, self._settings = evaluator, settings
        self.verdicts: dict[int, Verdict] = {}
        self._began_s, self._spent = time.monotonic(), 0
        self._seconds = budget.seconds or DEFAULT_SECONDS
        self._trial_visits = 0 if budget.visits and not budget.seconds else self._trial()

    def visits_left(self) -> int:
        """At the speed so far."""
        count, elapsed_s = self._record.move_count + 1, time.monotonic() - self._began_s + 1e-9
        rate = (self._spent + self._trial_visits) / elapsed_s
        in_time = int(rate * (self._seconds - elapsed_s))
        if self._budget.visits:
            left = self._budget.visits * count - self._spent
            return max(min(left, in_time) if self._budget.seconds else left, 0)
        if self._budget.seconds:
            return max(in_time, 0)
        least, most = (visits * count - self._spent for visits in DEFAULT_VISITS)
        return max(min(in_time, most), least, 0)

    def search(self, places: Collection[int], visits: int) -> None:
        """Judge these positions afresh."""
        games = (
            game for place, game in enumerate(self._record.games(self._rules)) if place in places
        )
        with closing(search_each(self._evaluator, games, self._settings, Limits(visits))) as found:
            for place, (game, result) in zip(sorted(places), found, strict=True):
                self.verdicts[place] = Verdict.of(game, result)
                self._spent += visits
                self._show(self._spent / (self._spent + self.visits_left()))

    def _trial(self) -> int:
        """Measure the speed in the middle of the game."""
        game = self._record.game(self._record.move_count // 2, self._rules, prevent_cleanup=True)
        limits = Limits(seconds=min(self._seconds * _TRIAL_SHARE, _MOST_TRIAL_S))
        ((_, found),) = search_each(self._evaluator, [game], self._settings, limits)
        return found.root.visits
