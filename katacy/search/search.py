"""A search that runs in the background, and keeps its tree from one position to the next."""

import atexit
import secrets
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from katacy.core.errors import KatacyError
from katacy.core.machine import usable_cores
from katacy.core.random import Generator
from katacy.core.settings import Settings
from katacy.core.sync import Timer
from katacy.game.game import Game
from katacy.game.vertex import Color, Vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.search.graph.tree import Tree
from katacy.search.limits import Limits
from katacy.search.playout.context import SearchContext
from katacy.search.results.analysis import Analysis
from katacy.search.results.node_info import NodeInfo
from katacy.search.results.report import Reporter
from katacy.search.results.snapshot import read_node
from katacy.search.reuse import ReuseKey
from katacy.search.root.preparation import Restriction, Root, avoided_depths, prepare_root
from katacy.search.stopper import SearchStopper
from katacy.search.worker import Worker

__all__ = ["Restriction", "Search"]

Job = Callable[[], None]

_WAIT_SLICE_S = 0.1  # On Windows, Ctrl-C does not interrupt a wait.
_SEARCHES: "weakref.WeakSet[Search]" = weakref.WeakSet()


class Search:
    """Any number of searches may share an evaluator, and with it batches, cache and memory.

    One thread at a time may `start`, `run` or `clear`. Any thread may call the rest.
    """

    def __init__(self, evaluator: Evaluator, timer: Timer | None = None) -> None:
        self.evaluator = evaluator
        self.timer = timer or Timer()
        self.root_seconds = 0.0
        """How long the last root took to evaluate: the least that a search can take."""
        self._tree = Tree(evaluator.arena)
        self._cores = usable_cores()  # It reads files, which is too slow for every search.
        self._workers: list[Worker] = []
        self._premises: ReuseKey | None = None
        self._pace = SearchStopper(self.timer)
        self._ended = threading.Event()
        self._ended.set()
        self._error: Exception | None = None
        self._reading = threading.Lock()  # Guards `_reporter`, and the root while there is one.
        self._reporter: Reporter | None = None
        _SEARCHES.add(self)

    def start(
        self,
        game: Game,
        settings: Settings,
        *,
        restrictions: Sequence[Restriction] = (),
        ownership: bool = False,
        endless: bool = False,
        limits: Limits | None = None,
        started_s: float | None = None,
        on_end: Job | None = None,
    ) -> None:
        """Stop any running search, and begin one for the player to move in a copy of `game`.

        It obeys `limits` if given, or else the settings' limits unless it is `endless`. Time counts
        from `started_s` on `timer`, by default now. Maps of ownership need `ownership`. The
        search's thread calls `on_end` once `wait` would no longer block.
        """
        started_s = self.timer.now() if started_s is None else started_s
        limits = limits or (Limits() if endless else Limits.of(settings))
        avoid_until = avoided_depths(game, restrictions)
        if settings["playoutDoublingAdvantage"] and not settings["playoutDoublingAdvantagePla"]:
            settings = settings.updated({"playoutDoublingAdvantagePla": game.player.name})
        premises = ReuseKey(game.copy(), settings, tuple(restrictions), ownership)
        self._retire()
        job = partial(self._search, premises, avoid_until, limits, started_s)
        self._pace = SearchStopper(self.timer)
        self._ended = threading.Event()
        self._launch(job, self._ended, on_end)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Return whether the search has ended in that time. Raises KatacyError after a fault."""
        ended = self._ended
        deadline = time.monotonic() + (np.inf if timeout_s is None else timeout_s)
        while not ended.wait(max(min(deadline - time.monotonic(), _WAIT_SLICE_S), 0)):
            if time.monotonic() >= deadline:
                return False
        if self._error:
            raise self._error
        return True

    def stop(self, *, wait: bool = True) -> None:
        """End the search, which takes until its evaluations are back. The root always gets one."""
        pace, ended = self._pace, self._ended
        pace.stop()
        if wait:
            ended.wait()

    def run(
        self,
        game: Game,
        settings: Settings,
        *,
        restrictions: Sequence[Restriction] = (),
        ownership: bool = False,
        limits: Limits | None = None,
    ) -> Analysis:
        """Search to the limits, and return the result."""
        self.start(game, settings, restrictions=restrictions, ownership=ownership, limits=limits)
        try:
            self.wait()
        finally:
            self.stop()
        analysis = self.analysis(ownership=ownership)
        assert analysis is not None
        return analysis

    def run_here(self, game: Game, settings: Settings, visits: int) -> Root:
        """Search on the caller's thread, for one that plays many short games. See `node_info`."""
        self._retire()
        self._pace = SearchStopper(self.timer)
        premises = ReuseKey(game.copy(), settings, (), False)
        self._do_here(partial(self._search, premises, {}, Limits(visits), 0))
        assert self._reporter is not None
        return self._reporter.root

    def visit_each(self, moves: Sequence[int], visits: int, more: int) -> None:
        """After `run_here`, add `more` visits to each of these moves, which all have `visits`."""
        assert self._reporter is not None
        plan, self._pace = self._reporter.context, SearchStopper(self.timer)
        plan.demand(moves, visits + more)
        self._pace.begin(Limits(playouts=more * len(moves)), 0, 0, 0, 1)
        self._do_here(partial(self._workers[0].run, plan, self._pace, 0, 0, False))

    def analysis(
        self,
        *,
        pv_length: int = 15,
        min_moves: int = 0,
        max_moves: int | None = None,
        ownership: bool = False,
        moves_ownership: bool = False,
    ) -> Analysis | None:
        """The results so far, or None before the root has been evaluated.

        Moves without visits are added to reach `min_moves`.
        """
        with self._reading:
            if self._reporter is None:
                return None
            options = (pv_length, min_moves, max_moves, ownership, moves_ownership)
            return self._reporter.analysis(*options)

    def node_info(self, line: Sequence[Vertex], pv_length: int = 15) -> NodeInfo | None:
        """The node that these moves lead to from the root, if the search has been there."""
        with self._reading:
            return read_node(self._reporter.context, pv_length, line) if self._reporter else None

    @property
    def game(self) -> Game | None:
        """The position at the root, once it has been evaluated."""
        with self._reading:
            return self._reporter.root.game.copy() if self._reporter else None

    def clear(self) -> None:
        """Stop, and forget the tree."""
        self._retire()
        self._premises = None
        self._tree.clear()

    @property
    def visits(self) -> int:
        with self._reading:
            return self._tree.visits if self._reporter else 0

    @property
    def playouts(self) -> int:
        """The visits that the current or last search has added."""
        with self._reading:
            return self._tree.visits - self._reporter.inherited_visits if self._reporter else 0

    @property
    def node_count(self) -> int:
        return self._tree.node_count

    @property
    def prunings(self) -> int:
        """How many times the tree has met the memory budget."""
        return self._tree.prunings

    def _retire(self) -> None:
        self.stop()
        with self._reading:
            self._reporter = None
        if self._error:
            self._premises = self._error = None

    def _do_here(self, job: Job) -> None:
        """A fault on any thread is raised, and recorded so that the next search starts afresh."""
        self._guard(job, self._ended, None)
        self.wait()

    def _launch(self, job: Job, ended: threading.Event, on_end: Job | None = None) -> None:
        try:
            threading.Thread(target=self._guard, args=(job, ended, on_end), daemon=True).start()
        except RuntimeError:
            ended.set()
            raise KatacyError("cannot start a thread: set a lower numSearchThreads") from None

    def _guard(self, job: Job, ended: threading.Event, on_end: Job | None) -> None:
        """Any exception ends the search, and `wait` raises it."""
        try:
            job()
        except Exception as error:
            self._error = error
            self._pace.stop()
        finally:
            ended.set()
            if on_end:
                on_end()

    def _search(
        self,
        premises: ReuseKey,
        avoid_until: dict[Color, NDArray[np.int64]],
        limits: Limits,
        started_s: float,
    ) -> None:
        game, settings, tree = premises.game, premises.settings, self._tree
        moves = self._premises.moves_to(premises) if self._premises else None
        self._premises = premises
        if moves is None:
            tree.clear()
        else:
            tree.advance(game, moves)
        is_new = tree.visits == 0
        random = position_generator(game, settings, "search")
        before_s = self.timer.now()
        root = prepare_root(self.evaluator, game, settings, avoid_until, random)
        self.root_seconds = self.timer.now() - before_s
        leaf_s = self.root_seconds / settings["rootNumSymmetriesToSample"]
        plan = SearchContext(
            tree, self.evaluator, game, settings, root, ownership=premises.ownership
        )
        with self._reading:
            self._reporter = Reporter(plan, root, settings, tree.visits - is_new)
        threads = min(settings["numSearchThreads"] or self._cores, self._cores)
        self._workers += [Worker() for _ in range(threads - len(self._workers))]
        self._pace.begin(limits, started_s, tree.visits, is_new, threads)
        batches = settings["numSearchThreads"] != 1
        self._run_together(
            [
                partial(worker.run, plan, self._pace, random.below(2**31), leaf_s, batches)
                for worker in self._workers[:threads]
            ]
        )

    def _run_together(self, jobs: list[Job]) -> None:
        ends = []
        try:
            for job in jobs[1:]:
                ends.append(threading.Event())
                self._launch(job, ends[-1])
            jobs[0]()
        except Exception:
            self._pace.stop()
            raise
        finally:
            for ended in ends:
                ended.wait()


def position_generator(game: Game, settings: Settings, purpose: str) -> Generator:
    """Random numbers that, with `searchRandSeed`, depend only on it and the position."""
    seed = settings["searchRandSeed"] or secrets.token_hex()
    return Generator(f"{seed} {purpose} {len(game.moves)} {game.situation_hash()}")


@atexit.register
def _stop_all() -> None:
    """No thread may be inside a backend while the interpreter takes it apart."""
    for search in list(_SEARCHES):
        search.stop()
