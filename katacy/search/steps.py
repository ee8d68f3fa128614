"""Long jobs, such as whole games, that wait for a search pool without holding a thread.

Such a job is a generator. It yields each future that it must wait for, and the `yield` then gives
that future's result or raises its error. It calls another such job with `yield from`.
"""

import math
import time
from collections.abc import Generator
from concurrent import futures
from concurrent.futures import Future
from typing import Any, TypeAlias, TypeVar

Result = TypeVar("Result")
Steps: TypeAlias = Generator[Future[Any], Any, Result]

WAIT_SLICE_S = 0.1
"""No single wait is longer, because on Windows Ctrl-C does not interrupt one."""


def running_future() -> Future[Any]:
    """A future that cannot be cancelled, because its work has begun."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future


def wait_for(future: Future[Any], timeout_s: float = math.inf) -> bool:
    """Return whether the future is done within that time."""
    deadline_s = time.monotonic() + timeout_s
    while not future.done() and (left_s := deadline_s - time.monotonic()) > 0:
        futures.wait([future], min(left_s, WAIT_SLICE_S))
    return future.done()


def resume(steps: Steps[Any], done: Future[Any] | None) -> Future[Any]:
    """Run a job from the future that it waited for to its next one. Raises StopIteration."""
    if done is None:
        return next(steps)
    error = done.exception()
    return steps.throw(error) if error else steps.send(done.result())


def run_steps(steps: Steps[Result]) -> Result:
    """Run a job to its end on this thread."""
    future = None
    try:
        while True:
            future = resume(steps, future)
            wait_for(future)
    except StopIteration as end:
        result: Result = end.value
        return result
    finally:
        steps.close()


def start_steps(steps: Steps[Result]) -> Future[Result]:
    """Run a job's first step here, and each later one on the thread that ends its wait."""
    outcome = running_future()
    _go_on(steps, outcome, None)
    return outcome


def _go_on(steps: Steps[Any], outcome: Future[Any], done: Future[Any] | None) -> None:
    try:
        awaited = resume(steps, done)
        while awaited.done():
            awaited = resume(steps, awaited)
    except StopIteration as end:
        outcome.set_result(end.value)
    except Exception as error:
        outcome.set_exception(error)
    else:
        awaited.add_done_callback(lambda ended: _go_on(steps, outcome, ended))
