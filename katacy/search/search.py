"""A search that runs in the background, and keeps its tree from one position to the next."""

import math
import secrets
import threading
from collections.abc import Sequence
from concurrent.futures import Future

import numpy as np
from numpy.typing import NDArray

from katacy.core.random import Generator
from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.vertex import Color, Vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.info import area_flags_for
from katacy.neuralnet.request import root_request
from katacy.search.graph.tree import Tree
from katacy.search.limits import Limits
from katacy.search.playout.context import SearchContext
from katacy.search.pool import SearchPool
from katacy.search.results.analysis import Analysis
from katacy.search.results.node_info import NodeInfo
from katacy.search.results.report import Reporter
from katacy.search.results.snapshot import read_node
from katacy.search.reuse import ReuseKey
from katacy.search.root.preparation import Restriction, Root, avoided_depths, prepare_root
from katacy.search.steps import Steps, running_future, start_steps, wait_for
from katacy.search.task import PoolTask

__all__ = ["Restriction", "Search"]


class Search:
    """The handle of one tree in a pool. It has no thread, so any number of them may be open.

    One thread at a time may `start`, `run` or `clear`. Any thread may call the rest.
    """

    def __init__(self, pool: SearchPool) -> None:
        self.pool = pool
        self.timer = pool.timer
        self.root_seconds = 0.0
        """How long the last root took to evaluate: the least that a search can take."""
        self._tree = Tree(pool.evaluator.arena)
        self._reuse_key: ReuseKey | None = None
        self._task = PoolTask()
        self._ended: Future[None] = running_future()
        self._ended.set_result(None)
        self._reading = threading.Lock()  # Guards `_reporter`, and the root while there is one.
        self._reporter: Reporter | None = None

    @property
    def evaluator(self) -> Evaluator:
        return self.pool.evaluator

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
        priority: int = 0,
    ) -> Future[None]:
        """Stop any running search, and begin one for the player to move in a copy of `game`.

        It obeys `limits` if given, or else the settings' limits unless it is `endless`. Time counts
        from `started_s` on `timer`, by default now. Maps of ownership need `ownership`. It makes
        no playouts while the pool has a search with an end and a higher `priority`.

        The future is done when the search has ended, and holds the KatacyError of a fault.
        """
        started_s = self.timer.now() if started_s is None else started_s
        limits = limits or (Limits() if endless else Limits.of(settings))
        avoid_until = avoided_depths(game, restrictions)
        if settings["playoutDoublingAdvantage"] and not settings["playoutDoublingAdvantagePla"]:
            settings = settings.updated({"playoutDoublingAdvantagePla": game.player.name})
        # The tree counts finished games as the network learnt to, whatever the caller's game does.
        game = game.with_area_flags(area_flags_for(self.evaluator.backend.info, settings))
        key = ReuseKey(game, settings, tuple(restrictions), ownership)
        self._retire()
        self._task = PoolTask()
        self._ended = start_steps(self._search(key, avoid_until, limits, started_s, priority))
        return self._ended

    def wait(self, timeout_s: float | None = None) -> bool:
        """Return whether the search has ended in that time. Raises KatacyError after a fault."""
        ended = self._ended
        if not wait_for(ended, math.inf if timeout_s is None else timeout_s):
            return False
        ended.result()
        return True

    def stop(self, *, wait: bool = True) -> None:
        """End the search, which takes until its evaluations are back. The root always gets one."""
        task, ended = self._task, self._ended
        if not ended.done():
            self.pool.stop(task)
            if wait:
                wait_for(ended)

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

    def visit_each(self, moves: Sequence[int], visits: int, more: int) -> Future[None]:
        """After a search has ended, add `more` visits to each of these root moves.

        They are in policy order, and all have `visits` now.
        """
        assert self._reporter is not None and self._ended.done()
        context, now_s = self._reporter.context, self.timer.now()
        context.demand(moves, visits + more)
        self._task = PoolTask()
        self._task.set_search(
            context,
            Limits(playouts=more * len(moves)),
            playouts=0,
            started_s=now_s,
            now_s=now_s,
            leaf_s=0,
            threads=1,
            priority=0,
            seed=0,
        )
        self._ended = self.pool.submit(self._task)
        return self._ended

    @property
    def root(self) -> Root:
        """The root's evaluation and priors, once a search has ended."""
        assert self._reporter is not None
        return self._reporter.root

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
        self._reuse_key = None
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
        """Stop the search and drop its results. After a fault its tree must not be reused."""
        self.stop()
        with self._reading:
            self._reporter = None
        if self._ended.exception():
            self._reuse_key = None
            self._ended = running_future()
            self._ended.set_result(None)

    def _search(
        self,
        key: ReuseKey,
        avoid_until: dict[Color, NDArray[np.int64]],
        limits: Limits,
        started_s: float,
        priority: int,
    ) -> Steps[None]:
        game, settings, tree, task = key.game, key.settings, self._tree, self._task

        # 1. Keep the part of the last tree that still applies.
        moves = self._reuse_key.moves_to(key) if self._reuse_key else None
        self._reuse_key = key
        if moves is None:
            tree.clear()
        else:
            tree.advance(game, moves)
        root_playouts = 1 if tree.visits == 0 else 0

        # 2. Evaluate the root, and shape its priors.
        before_s = self.timer.now()
        evaluations = yield self.pool.evaluate(root_request(self.evaluator, game, settings))
        human_evaluations = []
        if human := self.evaluator.human_for(settings):
            human_evaluations = yield self.pool.evaluate(root_request(human, game, settings))
        random = position_generator(game, settings, "search")
        root = prepare_root(game, settings, evaluations, human_evaluations, avoid_until, random)
        self.root_seconds = self.timer.now() - before_s
        context = SearchContext(tree, self.evaluator, game, settings, root, ownership=key.ownership)
        with self._reading:
            self._reporter = Reporter(context, root, settings, tree.visits - root_playouts)

        # 3. Let the pool's workers make playouts until a limit is met.
        task.set_search(
            context,
            limits,
            playouts=root_playouts,
            started_s=started_s,
            now_s=self.timer.now(),
            leaf_s=self.root_seconds / settings["rootNumSymmetriesToSample"],
            threads=settings["numSearchThreads"],
            priority=priority,
            seed=random.below(2**31),
        )
        yield self.pool.submit(task)


def position_generator(game: Game, settings: Settings, purpose: str) -> Generator:
    """Random numbers that, with `searchRandSeed`, depend only on it and the position."""
    seed = settings["searchRandSeed"] or secrets.token_hex()
    return Generator(f"{seed} {purpose} {len(game.moves)} {game.situation_hash()}")
