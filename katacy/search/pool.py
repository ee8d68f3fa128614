"""The threads that run all searches and evaluations of one network.

A pool has one worker for each core, or for each stream of a GPU, however many searches are open.
Workers never take the GIL. One more thread completes the futures of the tasks that have ended,
and so runs the Python that comes between a root's evaluation and its playouts.
"""

import atexit
import os
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from katacy.core.errors import KatacyError
from katacy.core.sync import Timer
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.request import EvalRequest
from katacy.search.steps import running_future
from katacy.search.task import PoolTask
from katacy.search.task_queue import TaskQueue
from katacy.search.worker import Worker

_EXIT_PATIENCE_S = 10


class SearchPool:
    """Its searches share an evaluator, and so its batches, cache and memory. Any thread may call.

    The threads start with the first task, and end when the pool is dropped. A future's callbacks
    run on one of them, and must not wait for the pool.
    """

    def __init__(self, evaluator: Evaluator, timer: Timer | None = None) -> None:
        self.evaluator = evaluator
        self.timer = timer or Timer()
        self._threads: _Threads | None = None
        self._starting = threading.Lock()  # Guards `_threads`, and its list of threads.

    def evaluate(self, request: EvalRequest) -> Future[list[Evaluation]]:
        """Evaluate positions in the batches of the searches. The future may raise KatacyError."""
        task = PoolTask()
        task.set_evaluation(request)
        return self.submit(task, request.evaluations)

    def submit(self, task: PoolTask, result: Callable[[], Any] = lambda: None) -> Future[Any]:
        """Queue a task. When it has ended, its future gets `result()` or a KatacyError."""
        future = running_future()
        if task.is_empty:
            _complete(task, future, result)
            return future
        backend = self.evaluator.backend
        with self._starting:
            if self._threads is None or not self._threads.are_usable:
                self._threads = _Threads(self.timer)
                weakref.finalize(self, self._threads.close).atexit = False
            threads = self._threads
            threads.start(backend.callers)
        threads.waiting[task] = (future, result, self)
        threads.queue.add(task, backend.callers, backend.gpus)
        return future

    def stop(self, task: PoolTask) -> None:
        """End a task early, whether or not it has been submitted yet."""
        task.stop()
        if (threads := self._threads) and threads.are_usable:
            threads.queue.end_if_idle(task)

    def searches_to_fill(self, width: int, height: int) -> int:
        """How many searches on this board keep every batch full with one leaf from each.

        While half of them are at the network, the other half are ready for the next batches.
        """
        return 2 * self.evaluator.backend.callers * self.evaluator.batch_size(width, height)


class _Threads:
    """A pool's threads. They refer to the pool only while it has tasks, so it can be dropped."""

    def __init__(self, timer: Timer) -> None:
        self.queue = TaskQueue(timer)
        self.waiting: dict[PoolTask, tuple[Future[Any], Callable[[], Any], SearchPool]] = {}
        self._started: list[threading.Thread] = []
        self._process = os.getpid()
        self._is_closed = False
        _ALL_THREADS.add(self)

    @property
    def are_usable(self) -> bool:
        """False once closed, and in the child of a fork, where the threads do not exist."""
        return not self._is_closed and self._process == os.getpid()

    def start(self, workers: int) -> None:
        """Start the threads that are missing."""
        while len(self._started) < 1 + workers:
            if self._started:
                thread = threading.Thread(target=Worker(self.queue).run, name="katacy worker")
            else:
                thread = threading.Thread(target=self._complete_tasks, name="katacy futures")
            thread.daemon = True
            try:
                thread.start()
            except RuntimeError:
                raise KatacyError("cannot start a thread: set a lower numSearchThreads") from None
            self._started.append(thread)
            _LIVE_THREADS.add(thread)

    def close(self) -> None:
        if self.are_usable:
            self._is_closed = True
            self.queue.close()

    def _complete_tasks(self) -> None:
        while self._complete_next():
            pass

    def _complete_next(self) -> bool:
        tasks = self.queue.take_ended()
        for task in tasks:
            future, result, _ = self.waiting.pop(task)
            _complete(task, future, result)
        return bool(tasks)


_ALL_THREADS: weakref.WeakSet[_Threads] = weakref.WeakSet()
_LIVE_THREADS: weakref.WeakSet[threading.Thread] = weakref.WeakSet()
"""It includes the workers of a pool that has just been dropped, which may still be ending."""


def _complete(task: PoolTask, future: Future[Any], result: Callable[[], Any]) -> None:
    try:
        if error := task.finish():
            raise error
        value = result()
    except Exception as fault:
        future.set_exception(fault)
    else:
        future.set_result(value)


@atexit.register
def _close_all() -> None:
    """No thread may be inside a backend while the interpreter takes it apart."""
    for threads in list(_ALL_THREADS):
        threads.close()
    for thread in list(_LIVE_THREADS):
        thread.join(_EXIT_PATIENCE_S)
