"""Admits queued positions to the search pool, and sends their results. One thread does it all.

The pool shares its workers and batches among the open searches, by priority. This module adds
what the pool does not know about:

- Admission. The queue may hold a million turns, so only enough to fill the batches get a tree.
- Pausing. A search that a more urgent one shuts out is stopped, so that its `maxTime` does not
  run down while it waits.
- Memory. The trees of finished searches are freed, and paused trees give way to running ones.
- Replies, during a search and at its end.
"""

import heapq
import itertools
import math
import queue
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

from katacy.core.errors import KatacyError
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
"""How many endless searches may run in addition to those that fill the batches."""
_KEPT_REPLAYS = 8
_RETRY_S = 0.02
_FREEING_PAUSE_S = 0.001
_LONGEST_WAIT_S = 0.5
"""No wait is longer, because on Windows Ctrl-C does not interrupt one."""


class Scheduler:
    """The queue of turns to analyse. At most `most_searches` run at once, if that is given.

    One thread calls `run`. The other public methods are for any thread, and take effect in the
    order of the calls.
    """

    def __init__(self, pool: SearchPool, output: Output, most_searches: int | None) -> None:
        self._pool = pool
        self._output = output
        self._most_searches = most_searches
        self._events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        """Calls that other threads have left for `run`. Only its thread uses the other fields."""
        self._heap: list[tuple[int, int, Job]] = []
        """Every open job and some that are done, by negated priority and then by arrival."""
        self._arrivals = itertools.count()
        self._by_id: dict[str, dict[Query, dict[int, Job]]] = {}
        """The open jobs by id, query and turn. Several queries may have the same id."""
        self._open_count = 0
        self._running: set[Job] = set()
        """The jobs whose searches have not ended, though some may have been asked to stop."""
        self._paused: set[Job] = set()
        """The jobs that wait to go on, and still have their trees."""
        self._idle_searches: list[Search] = []
        self._searches_to_free: list[Search] = []
        """Searches without a job, which become idle once their trees have been freed."""
        network = pool.evaluator.backend.info
        self._replay = lru_cache(_KEPT_REPLAYS)(partial(Replay, network=network))
        self._is_closed = False
        self._is_aborted = False

    def submit(self, query: Query) -> None:
        """Queue each of the query's turns."""
        self._events.put(partial(self._add, query))

    def terminate(self, id: str | None, turns: set[int] | None) -> None:
        """Answer these turns of the queries with this id now. None means all."""
        self._events.put(partial(self._terminate, id, turns))

    def close(self) -> None:
        """Let `run` return once every query has been answered."""
        self._events.put(partial(setattr, self, "_is_closed", True))

    def abort(self, error: Exception | None = None) -> None:
        """Make `run` return, or raise `error`, without answering the open queries."""
        self._events.put(partial(self._abort, error))

    def run(self) -> None:
        """Search and reply until `close` or `abort` says to return."""
        try:
            while self._open_count or not self._is_closed:
                with suppress(queue.Empty):
                    self._events.get(timeout=self._wait_s())()
                for _ in range(self._events.qsize()):
                    self._events.get()()
                if self._is_aborted:
                    break
                self._run_most_urgent()
                self._send_due_reports()
                self._free_memory()
        finally:
            for job in self._running:
                job.pause()

    def _abort(self, error: Exception | None) -> None:
        self._is_aborted = True
        if error:
            raise error

    def _wait_s(self) -> float:
        """How long `run` may wait for an event before it has something else to do."""
        if self._searches_to_free:
            return _FREEING_PAUSE_S
        longest_s = _LONGEST_WAIT_S
        if self._open_count and not (self._running and self._output.wants_results):
            longest_s = _RETRY_S  # No event says that the client has caught up with its reading.
        due_s = min((job.report_due_s for job in self._running), default=math.inf)
        return max(min(due_s - time.monotonic(), longest_s), 0)

    def _add(self, query: Query) -> None:
        if self._open_count + len(query.priorities) > MAX_QUEUED_TURNS:
            error = f"at most {MAX_QUEUED_TURNS} turns may be queued: wait for some answers"
            self._output.send({"id": query.id, "field": "analyzeTurns", "error": error})
            return
        limits = Limits.of(query.settings)
        for turn, priority in query.priorities.items():
            job = Job(query, turn, priority, limits)
            heapq.heappush(self._heap, (-job.priority, next(self._arrivals), job))
            self._by_id.setdefault(query.id, {}).setdefault(query, {})[turn] = job
            self._open_count += 1

    def _terminate(self, id: str | None, turns: set[int] | None) -> None:
        groups = self._by_id.values() if id is None else [self._by_id.get(id, {})]
        matching = [
            jobs[turn]
            for group in groups
            for jobs in group.values()
            for turn in (jobs if turns is None else sorted(jobs.keys() & turns))
        ]
        for job in matching:
            job.is_terminated = True
            if job in self._running:
                job.pause()
            else:
                self._answer(job)

    def _run_most_urgent(self) -> None:
        chosen = self._most_urgent()
        for job in self._running.difference(chosen):
            job.pause()
        for job in chosen:
            # A job that fails to start ends the other turns of its query, which may be next here.
            if job not in self._running and not job.is_done and self._output.wants_results:
                self._start(job)

    def _most_urgent(self) -> list[Job]:
        """The jobs that should be running: as many as keep the batches full.

        As in the pool, a job that will end shuts out all that are less urgent. An endless one does
        not, or pondering would starve the analysis of the rest of the game.
        """
        taken: list[tuple[int, int, Job]] = []
        finite_count = 0
        least_priority = -math.inf
        while self._heap:
            job = self._heap[0][2]
            if job.is_done or job.is_terminated:
                heapq.heappop(self._heap)
                continue
            full = self._pool.searches_to_fill(*job.query.size)
            most = self._most_searches or full + _SPARE_SEARCHES
            if job.priority < least_priority or finite_count >= full or len(taken) >= most:
                break
            taken.append(heapq.heappop(self._heap))
            if not job.limits.is_endless:
                finite_count += 1
                least_priority = job.priority
        for entry in taken:
            heapq.heappush(self._heap, entry)
        return [job for _, _, job in taken]

    def _start(self, job: Job) -> None:
        if job.search is None:
            idle = self._idle_searches
            job.search = idle.pop() if idle else Search(self._pool)
            job.game = self._replay(job.query).position(job.turn)
        self._paused.discard(job)
        try:
            job.start(partial(self._events.put, partial(self._on_end, job)))
        except KatacyError as fault:
            self._fail(job, fault)
        else:
            self._running.add(job)

    def _on_end(self, job: Job) -> None:
        """A job's search has ended: at its limits, by a fault, or because it was stopped."""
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
            self._drop_tree(min(self._paused, key=lambda one: one.priority))

    def _drop_tree(self, job: Job) -> None:
        """Free a paused job's tree. The job will start again from nothing, with its full limits."""
        job.limits = Limits.of(job.query.settings)
        self._release(job)

    def _free_memory(self) -> None:
        """Free the trees that no search is running on. A running search prunes only its own."""
        if self._searches_to_free:
            self._free_part(self._searches_to_free.pop())
        elif self._paused:
            largest = max(self._paused, key=lambda one: one.node_count)
            starved = (job for job in self._running if job.is_short_of_memory)
            if any(job.node_count < largest.node_count for job in starved):
                self._drop_tree(largest)

    def _free_part(self, search: Search) -> None:
        """Free only a part of its tree, so that replies stay prompt. Once empty, it is idle."""
        search.clear()
        if search.node_count:
            self._searches_to_free.append(search)
        else:
            self._idle_searches.append(search)

    def _send_due_reports(self) -> None:
        """A slow client may have room for only some, so those that have waited longest go first."""
        for job in sorted(self._running, key=lambda one: one.reported_s):
            if time.monotonic() >= job.report_due_s:
                result = job.result(final=False) if self._output.wants_reports else None
                if result:
                    self._output.send(result)
                    job.reported_s = time.monotonic()
                wait_s = job.query.report_every_s if result else _RETRY_S
                job.report_due_s = time.monotonic() + wait_s

    def _answer(self, job: Job) -> None:
        result = job.result(final=True)
        assert result
        self._output.send(result)
        self._close(job)

    def _fail(self, job: Job, fault: KatacyError) -> None:
        """Send one error for the job's query, and close all of its open turns."""
        self._output.send({"id": job.query.id, "error": str(fault)})
        for sibling in list(self._by_id[job.query.id][job.query].values()):
            self._close(sibling)

    def _close(self, job: Job) -> None:
        """Forget a job that has had its last reply."""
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
            self._free_part(job.search)
        job.search = job.game = None
