"""Plays many games at once on one thread, for self-play, gating and matches."""

import queue
from collections.abc import Generator, Iterable
from concurrent.futures import Future
from typing import Any, TypeVar

from katacy.search.steps import WAIT_SLICE_S, Steps, resume

Result = TypeVar("Result")


def play_games(
    games: Iterable[Steps[Result] | None], at_once: int
) -> Generator[Result, None, None]:
    """Keep `at_once` games going, and yield each one's result as it ends.

    A game is a generator that yields whenever it waits for a future: see `search.steps`. The
    next one is taken from `games` only when there is room for it. An error in any game is raised
    here. That, or closing this generator, closes all the games under way.

    `games` may give None to start no game for now. It is asked again after any game's next step.
    """
    waiting = iter(games)
    under_way: set[Steps[Result]] = set()
    ready: queue.SimpleQueue[tuple[Steps[Result], Future[Any] | None]] = queue.SimpleQueue()

    def resume_when_done(game: Steps[Result], future: Future[Any]) -> None:
        future.add_done_callback(lambda done: ready.put((game, done)))

    try:
        while True:
            while len(under_way) < at_once and (game := next(waiting, None)) is not None:
                under_way.add(game)
                ready.put((game, None))
            if not under_way:
                return
            try:
                game, done = ready.get(timeout=WAIT_SLICE_S)
            except queue.Empty:
                continue
            try:
                resume_when_done(game, resume(game, done))
            except StopIteration as end:
                under_way.remove(game)
                yield end.value
    finally:
        for game in under_way:
            game.close()
