"""Searches a stream of positions, as many at once as keep the backend full."""

from collections import deque
from collections.abc import Generator, Iterable
from itertools import chain

from katacy.core.settings import Settings
from katacy.core.settings.schema import NO_TIME_LIMIT
from katacy.game.game import Game
from katacy.search.limits import Limits
from katacy.search.pool import SearchPool
from katacy.search.results.analysis import Analysis
from katacy.search.search import Search

ANALYSIS_DEFAULTS = {
    "analysisPVLen": 15,
    "wideRootNoise": 0.04,
    "ignorePreRootHistory": True,
    "fillDameBeforePass": False,
}
"""The settings that differ when the aim is to judge a position, not to choose a move."""


def search_each(
    pool: SearchPool, games: Iterable[Game], settings: Settings, limits: Limits
) -> Generator[tuple[Game, Analysis], None, None]:
    """A copy of each game with its result, ownership included, in order. Raises KatacyError.

    Searches with a time limit run one at a time, so that each has the whole machine.
    """
    copies = (game.copy() for game in games)
    if (first := next(copies, None)) is None:
        return
    is_timed = limits.seconds < NO_TIME_LIMIT
    width = 1 if is_timed else pool.searches_to_fill(first.width, first.height)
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
        for game in chain([first], copies):
            search, result = None, None
            if len(running) == width:
                search, result = running[0][1], finish_oldest()
                search.clear()
            running.append((game, search := search or Search(pool)))
            search.start(game, settings, ownership=True, limits=limits)
            if result:
                yield result
        while running:
            yield finish_oldest()
    finally:
        for wait in (False, True):
            for _, search in running:
                search.stop(wait=wait)
