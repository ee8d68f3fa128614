"""Decides which positions are searched now, and sends their results. One thread does all of it."""

import heapq
import itertools
import math
import queue
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

from katacy.core.errors import KatacyError
from katacy.core.machine import usable_cores
from katacy.protocols.analysis.job import Job
from katacy.protocols.analysis.output import Output
from katacy.protocols.analysis.query import Query
from katacy.protocols.analysis.replay import Replay
from katacy.search.limits import Limits
from katacy.search.pool import SearchPool
from katacy.search.search import Search

MAX_QUEUED_TURNS = 10**6
_MAX_PAUSED_TREES = 64
_SPARE_SEARCHES = 4
"""Beyond those that fill the backend, for endless queries."""
_KEPT_REPLAYS = 8
_RETRY_S = 0.02
_FREEING_PAUSE_S = 0.001


class Scheduler:
    """`submit`, `terminate` and `close` are for other threads, and take effect in their order."""

    def __init__(self, pool: SearchPool, output: Output, most_searches: int | None) -> None:
        self._pool, self._output, self._most_searches = pool, output, most_searches
        self._cores = usable_cores()
        self._events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._heap: list[tuple[int, int, Job]] = []  # Every open job, and some that are done.
        self._arrivals = itertools.count()
        self._by_id: dict[str, dict[Query, dict[int, Job]]] = {}  # The open jobs, by turn.
        self._open_count = 0
        self._running: set[Job] = set()  # Until their searches have really ended.
        self._paused: set[Job] = set()  # Those that still have their tree.
        self._idle_searches: list[Search] = []
        self._unfreed: list[Search] = []  # Idle too, once their old trees are gone.
        self._replay = lru_cache(_KEPT_REPLAYS)(
            partial(Replay, network=pool.evaluator.backend.info)
        )
        self._is_closed = False

    def submit(self, query: Query) -> None:
        self._events.put(partial(self._add, query))

    def terminate(self, id: str | None, turns: set[int] | None) -> None:
        """End these turns of the queries with this id. None means all."""
        self._events.put(partial(self._terminate, id, turns))

    def close(self) -> None:
        self._events.put(partial(setattr, self, "_is_closed", True))

    def run(self) -> None:
        """Return once closed, with every query answered."""
        while self._open_count or not self._is_closed:
            with suppress(queue.Empty):
                self._events.get(timeout=self._patience_s())()
            for _ in range(self._events.qsize()):
                self._events.get()()
            self._arrange()
            self._report()
            self._free_memory()

    def _patience_s(self) -> float:
        """Until the next report. Never long, since on Windows Ctrl-C does not end a wait."""
        if self._unfreed:
            return _FREEING_PAUSE_S
        due_s = min((job.report_due_s for job in self._running), default=math.inf)
        longest_s = 0.5 if self._output.wants_results and self._running else _RETRY_S
        return max(min(due_s - time.monotonic(), longest_s if self._open_count else 0.5), 0)

    def _add(self, query: Query) -> None:
        if self._open_count + len(query.priorities) > MAX_QUEUED_TURNS:
            error = f"at most {MAX_QUEUED_TURNS} turns may be queued: wait for some answers"
            self._output.send({"id": query.id, "field": "analyzeTurns", "error": error})
            return
        limits = Limits.of(query.settings)
        for turn in query.priorities:
            job = Job(query, turn, limits)
            heapq.heappush(self._heap, (-job.priority, next(self._arrivals), job))
            self._by_id.setdefault(query.id, {}).setdefault(query, {})[turn] = job
            self._open_count += 1

    def _terminate(self, id: str | None, turns: set[int] | None) -> None:
        groups = self._by_id.values() if id is None else [self._by_id.get(id, {})]
        doomed = [
            jobs[turn]
            for group in groups
            for jobs in group.values()
            for turn in (jobs if turns is None else sorted(jobs.keys() & turns))
        ]
        for job in doomed:
            job.is_terminated = True
            if job in self._running:
                job.pause()
            else:
                self._answer(job)

    def _arrange(self) -> None:
        chosen = self._choose()
        for job in self._running.difference(chosen):
            job.pause()
        for job in chosen:
            cores = math.ceil(self._cores / len(chosen))
            if job in self._running:
                if job.threads < job.threads_for(cores):
                    job.pause()  # It goes on with more threads.
            elif not job.is_done and self._output.wants_results:
                self._start(job, cores)

    def _choose(self) -> list[Job]:
        """The most urgent jobs, as many as keep the backend full.

        A job that will end shuts out all that are less urgent. An endless one does not, or
        pondering would starve the analysis of the rest of the game.
        """
        taken: list[tuple[int, int, Job]] = []
        ending, least_priority = 0, -math.inf
        while self._heap:
            job = self._heap[0][2]
            if job.is_done or job.is_terminated:
                heapq.heappop(self._heap)
                continue
            full = self._pool.searches_to_fill(*job.query.size)
            most = self._most_searches or full + _SPARE_SEARCHES
            if job.priority < least_priority or ending >= full or len(taken) >= most:
                break
            taken.append(heapq.heappop(self._heap))
            if not job.is_endless:
                ending, least_priority = ending + 1, job.priority
        for entry in taken:
            heapq.heappush(self._heap, entry)
        return [job for _, _, job in taken]

    def _start(self, job: Job, cores: int) -> None:
        if job.search is None:
            idle = self._idle_searches
            job.search = idle.pop() if idle else Search(self._pool)
            job.game = self._replay(job.query).position(job.turn)
        self._paused.discard(job)
        try:
            job.start(cores, partial(self._events.put, partial(self._on_end, job)))
        except KatacyError as fault:
            self._fail(job, fault)
        else:
            self._running.add(job)

    def _on_end(self, job: Job) -> None:
        assert job.search
        self._running.remove(job)
        if job.is_done:
            self._release(job)
            return
        try:
            job.search.wait()
        except KatacyError as fault:
            self._fail(job, fault)
            return
        if job.is_terminated or not job.is_paused:
            self._answer(job)
            return
        job.deduct_work()
        self._paused.add(job)
        if len(self._paused) > _MAX_PAUSED_TREES:
            self._start_afresh(min(self._paused, key=lambda one: one.priority))

    def _start_afresh(self, job: Job) -> None:
        job.limits = Limits.of(job.query.settings)
        self._release(job)

    def _free_memory(self) -> None:
        """Only a running search frees and prunes its own tree, so the others' are seen to here."""
        if self._unfreed:
            self._unfreed[-1].clear()  # Each call frees some more.
            if not self._unfreed[-1].node_count:
                self._idle_searches.append(self._unfreed.pop())
        elif self._paused:
            largest = max(self._paused, key=lambda one: one.node_count)
            starved = (job for job in self._running if job.is_short_of_memory)
            if any(job.node_count < largest.node_count for job in starved):
                self._start_afresh(largest)

    def _report(self) -> None:
        for job in self._running:
            if time.monotonic() >= job.report_due_s:
                result = job.result(final=False) if self._output.wants_reports else None
                if result:
                    self._output.send(result)
                wait_s = job.query.report_every_s if result else _RETRY_S
                job.report_due_s = time.monotonic() + wait_s

    def _answer(self, job: Job) -> None:
        result = job.result(final=True)
        assert result
        self._output.send(result)
        self._close(job)

    def _fail(self, job: Job, fault: KatacyError) -> None:
        """One error stands for all the open turns of the query."""
        self._output.send({"id": job.query.id, "error": str(fault)})
        for sibling in list(self._by_id[job.query.id][job.query].values()):
            self._close(sibling)

    def _close(self, job: Job) -> None:
        job.is_done = True
        self._open_count -= 1
        group = self._by_id[job.query.id]
        del group[job.query][job.turn]
        if not group[job.query]:
            del group[job.query]
        if not group:
            del self._by_id[job.query.id]
        if job in self._running:
            job.pause()
        else:
            self._release(job)
        if len(self._heap) > 2 * self._open_count + 100:
            self._heap = [entry for entry in self._heap if not entry[2].is_done]
            heapq.heapify(self._heap)

    def _release(self, job: Job) -> None:
        """Take the job's search back, for another to use."""
        self._paused.discard(job)
        if job.search:
            job.search.clear()
            (self._unfreed if job.search.node_count else self._idle_searches).append(job.search)
        job.search = job.game = None
