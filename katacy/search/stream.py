"""Searches a stream of positions, as many at once as keep the backend full."""

import math
from collections import deque
from collections.abc import Generator, Iterable
from itertools import chain, islice

from katacy.core.machine import usable_cores
from katacy.core.settings import Settings
from katacy.core.settings.schema import NO_TIME_LIMIT
from katacy.game.game import Game
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.info import area_flags_for
from katacy.search.limits import Limits
from katacy.search.results.analysis import Analysis
from katacy.search.search import Search

ANALYSIS_DEFAULTS = {
    "analysisPVLen": 15,
    "wideRootNoise": 0.04,
    "ignorePreRootHistory": True,
    "fillDameBeforePass": False,
}
"""The settings that differ when the aim is to judge a position, not to choose a move."""


def searches_to_fill(evaluator: Evaluator, width: int, height: int) -> int:
    """With fewer, a lane that comes free finds less than a batch waiting."""
    return evaluator.backend.callers * (2 * evaluator.batch_size(width, height) - 1)


def search_each(
    evaluator: Evaluator, games: Iterable[Game], settings: Settings, limits: Limits
) -> Generator[tuple[Game, Analysis], None, None]:
    """A copy of each game with its result, ownership included, in order. Raises KatacyError.

    Searches with a time limit run one at a time, so that each has the whole machine.
    """
    area_flags = area_flags_for(evaluator.backend.info, settings)
    copies = (game.with_area_flags(area_flags) for game in games)
    if (first := next(copies, None)) is None:
        return
    is_timed = limits.seconds < NO_TIME_LIMIT
    width = 1 if is_timed else searches_to_fill(evaluator, first.width, first.height)
    opening = [first, *islice(copies, width - 1)]
    cores = math.ceil(usable_cores() / len(opening))
    threads = min(settings["numSearchThreads"] or cores, cores)
    settings = settings.updated({"numSearchThreads": threads})
    running: deque[tuple[Game, Search]] = deque()

    def finish_oldest() -> tuple[Game, Analysis]:
        game, search = running[0]
        search.wait()
        pv_length = settings["analysisPVLen"] + 1
        analysis = search.analysis(pv_length=pv_length, min_moves=1, ownership=True)
        assert analysis is not None
        running.popleft()
        return game, analysis

    try:
        for game in chain(opening, copies):
            search, result = None, None
            if len(running) == width:
                search, result = running[0][1], finish_oldest()
                search.clear()
            running.append((game, search := search or Search(evaluator)))
            search.start(game, settings, ownership=True, limits=limits)
            if result:
                yield result
        while running:
            yield finish_oldest()
    finally:
        for wait in (False, True):
            for _, search in running:
                search.stop(wait=wait)
