"""One turn of one query, from the queue to its final answer."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from katacy.game.game import Game
from katacy.protocols.analysis.query import Query
from katacy.protocols.analysis.results import Json, describe_search
from katacy.search.limits import Limits
from katacy.search.search import Search


@dataclass(slots=True, eq=False)
class Job:
    """A position to search. It may be paused for a more urgent one, and go on from its tree."""

    query: Query
    turn: int
    priority: int
    limits: Limits
    """What is left of the query's limits, after the work done before any pauses."""
    search: Search | None = None
    game: Game | None = None
    """Only a job that is running or paused has these two, so a long queue takes little memory."""
    prunings_at_start: int = 0
    started_s: float = 0.0
    report_due_s: float = math.inf
    reported_s: float = 0.0
    """All three times are on `time.monotonic`."""
    is_paused: bool = False
    """Whether its search was stopped before its limits."""
    is_terminated: bool = False
    """Whether the client has asked for its result now."""
    is_done: bool = False
    """Whether it has had its last reply."""

    @property
    def is_short_of_memory(self) -> bool:
        """Whether its tree has met the memory budget since its search last started."""
        return self.search is not None and self.search.prunings > self.prunings_at_start

    @property
    def node_count(self) -> int:
        return self.search.node_count if self.search else 0

    def start(self, on_end: Callable[[], None]) -> None:
        """Start or resume its search. `on_end` is called on any thread. Raises KatacyError."""
        assert self.search and self.game
        query = self.query
        self.is_paused = False
        self.prunings_at_start = self.search.prunings
        self.started_s = time.monotonic()
        self.report_due_s = self.started_s + query.first_report_s
        self.search.start(
            self.game,
            query.settings,
            restrictions=query.restrictions,
            ownership=any("Ownership" in extra for extra in query.extras),
            limits=self.limits,
            priority=self.priority,
        ).add_done_callback(lambda _: on_end())

    def pause(self) -> None:
        """Ask its search to stop, which it does once the evaluations in flight are back."""
        assert self.search
        self.is_paused = True
        self.report_due_s = math.inf
        self.search.stop(wait=False)

    def deduct_work(self) -> None:
        """Once a paused search has ended, take its playouts and time off the limits."""
        assert self.search
        self.limits = replace(
            self.limits,
            playouts=self.limits.playouts - self.search.playouts,
            seconds=self.limits.seconds - (time.monotonic() - self.started_s),
        )

    def result(self, *, final: bool) -> Json | None:
        """The reply so far. Before the root's evaluation it is None, or `noResults` if final."""
        head = {"id": self.query.id, "turnNumber": self.turn, "isDuringSearch": not final}
        if self.search and self.game:
            found = describe_search(self.search, self.game, self.query)
            if found:
                return head | found
        return head | {"noResults": True} if final else None
