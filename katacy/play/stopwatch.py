"""Times the moves of a game that shares its thread with other games.

Once a game's future is done, the game may still have to wait for the thread. That delay is caused
by the other games, so it is charged to neither player.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from typing import Any, TypeVar

from katacy.search.steps import Steps, resume, running_future

Result = TypeVar("Result")


def completion_time(future: Future[Any], now: Callable[[], float]) -> Future[float]:
    """A future for the value of `now()` at the moment when `future` succeeds or fails."""
    moment = running_future()
    future.add_done_callback(lambda _: moment.set_result(now()))
    return moment


def timed(
    steps: Steps[Result], now: Callable[[], float] = time.monotonic
) -> Steps[tuple[Result, float]]:
    """Run a job, and return its result with the seconds that its own code and futures took."""
    seconds, future = 0.0, None
    with closing(steps):
        while True:
            resumed_s = now()
            try:
                future = resume(steps, future)
            except StopIteration as end:
                return end.value, seconds + now() - resumed_s
            done_s = yield completion_time(future, now)
            seconds += done_s - resumed_s
