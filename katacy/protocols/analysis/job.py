"""One turn of one query, from the queue to its final answer."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from katacy.game.game import Game
from katacy.protocols.analysis.query import Query
from katacy.protocols.analysis.results import Json, describe_search
from katacy.search.limits import Limits
from katacy.search.search import Search

_ENDLESS_VISITS = 10**6
_ENDLESS_S = 3600


class Job:
    """Its search may be stopped for a more urgent one, and later go on from the same tree."""

    __slots__ = (
        *("query", "turn", "priority", "search", "game", "limits"),
        *("threads", "prunings_before"),
        *("began_s", "report_due_s", "is_paused", "is_terminated", "is_done"),
    )

    def __init__(self, query: Query, turn: int, limits: Limits) -> None:
        self.query, self.turn, self.priority = query, turn, query.priorities[turn]
        self.search: Search | None = None
        self.game: Game | None = None
        self.limits = limits
        """What is left of them."""
        self.threads = self.prunings_before = 0
        self.began_s = 0.0
        self.report_due_s = math.inf
        self.is_paused = self.is_terminated = self.is_done = False

    @property
    def is_endless(self) -> bool:
        """Whether the client means to end it, as when it ponders."""
        visits = min(self.limits.visits, self.limits.playouts)
        return visits >= _ENDLESS_VISITS and self.limits.seconds >= _ENDLESS_S

    @property
    def is_short_of_memory(self) -> bool:
        return self.search is not None and self.search.prunings > self.prunings_before

    @property
    def node_count(self) -> int:
        return self.search.node_count if self.search else 0

    def threads_for(self, cores: int) -> int:
        return int(min(cores, self.query.settings["numSearchThreads"] or cores))

    def start(self, cores: int, on_end: Callable[[], None]) -> None:
        assert self.search and self.game
        query, settings = self.query, self.query.settings
        self.threads, self.prunings_before = self.threads_for(cores), self.search.prunings
        self.began_s, self.is_paused = time.monotonic(), False
        self.report_due_s = self.began_s + query.first_report_s
        self.search.start(
            self.game,
            settings.updated({"numSearchThreads": self.threads}),
            restrictions=query.restrictions,
            ownership=any("Ownership" in extra for extra in query.extras),
            limits=self.limits,
        ).add_done_callback(lambda _: on_end())

    def pause(self) -> None:
        """The search ends a little later."""
        assert self.search
        self.is_paused, self.report_due_s = True, math.inf
        self.search.stop(wait=False)

    def deduct_work(self) -> None:
        """Once a paused search has ended, take what it did off the limits."""
        assert self.search
        self.limits = replace(
            self.limits,
            playouts=self.limits.playouts - self.search.playouts,
            seconds=self.limits.seconds - (time.monotonic() - self.began_s),
        )

    def result(self, *, final: bool) -> Json | None:
        """A final result always exists."""
        head = {"id": self.query.id, "turnNumber": self.turn, "isDuringSearch": not final}
        if (
            self.search
            and self.game
            and (found := describe_search(self.search, self.game, self.query))
        ):
            return head | found
        return head | {"noResults": True} if final else None
