"""Where finished games come from: many games at once in this process, sharing one search pool."""

import hashlib
import logging
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Protocol

import numpy as np

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.loading import load_engine
from katacy.neuralnet.needs import network_notices
from katacy.play.games import play_games
from katacy.search.pool import SearchPool
from katacy.search.steps import Steps
from katacy.selfplay.game import FinishedGame, SelfPlayer
from katacy.selfplay.openings import Openings
from katacy.selfplay.scheduler import Group, Scheduler

_MAX_UNTAKEN_GAMES = 1000
"""Play stops while this many finished games wait to be taken."""
_log = logging.getLogger(__name__)


class Source(Protocol):
    """Plays games in the background, from the first `use` on. The methods raise KatacyError."""

    def use(self, name: str, network: bytes) -> None:
        """Play on with this file's network, in the games under way too."""

    def take(self, timeout_s: float) -> list[FinishedGame]:
        """The games that have ended, waiting up to that long for one."""

    def pause(self) -> None:
        """Free this machine's cores until the next `use`. The games under way are kept."""

    def close(self) -> None:
        """Stop for good, and drop the games under way."""


class _Closed(Exception):
    """Unwinds the playing thread once its source is closed."""


class LocalSource:
    """A `Source` on at most `cores` cores of this machine, 0 meaning all.

    One thread plays all the games. Their searches run in the current network's search pool.
    """

    def __init__(self, settings: Settings, cores: int = 0) -> None:
        self._settings = settings
        self._cores = cores
        self._openings = Openings(settings)
        self._finished: queue.Queue[FinishedGame | Exception] = queue.Queue(_MAX_UNTAKEN_GAMES)
        self._may_play = threading.Event()
        self._is_closed = False
        self._thread: threading.Thread | None = None
        self._network_digest = b""
        self.pool: SearchPool | None = None
        """The current network's pool. The playing thread reads it before each move."""

    def use(self, name: str, network: bytes) -> None:
        """Play on with this file's network, in the games under way too."""
        digest = hashlib.sha256(network).digest()
        # Rows record each change of network, so the same file again must not count as one.
        if self.pool is None or digest != self._network_digest:
            self.pool = load_engine(name, self._settings, cores=self._cores, content=network).pool
            self._network_digest = digest
        self.use_pool(self.pool)

    def use_pool(self, pool: SearchPool) -> None:
        """Like `use`, for a network that is loaded already."""
        if pool is not self.pool:
            self.pool = pool
            self._network_digest = b""
        self._may_play.set()
        if self._thread is None:
            for notice in self.notices():
                _log.warning("%s", notice)
            self._thread = threading.Thread(target=self._play, name="katacy self-play", daemon=True)
            try:
                self._thread.start()
            except RuntimeError:
                raise KatacyError("cannot start a thread: close some other programs") from None

    def notices(self) -> list[str]:
        """Warnings about the settings that the network in use, or its backend, cannot honour."""
        return network_notices(self._settings, self.pool.evaluator.backend) if self.pool else []

    def take(self, timeout_s: float) -> list[FinishedGame]:
        """The games that have ended, waiting up to that long for one."""
        games: list[FinishedGame] = []
        with suppress(queue.Empty):
            while True:
                game = self._finished.get(timeout=0 if games else timeout_s)
                if isinstance(game, Exception):
                    raise game
                games.append(game)
        return games

    def pause(self) -> None:
        """Begin no more searches until the next `use`."""
        self._may_play.clear()

    def close(self) -> None:
        """Drop the games under way. Their searches stop as soon as any game has made its move."""
        self._is_closed = True
        self._may_play.set()
        with suppress(queue.Empty):
            self._finished.get_nowait()  # The playing thread may be waiting for room.

    def _current_pool(self) -> SearchPool:
        """The pool for a game's next move. While paused, this holds up the thread of all games."""
        self._may_play.wait()
        if self._is_closed or self.pool is None:
            raise _Closed
        return self.pool

    def _play(self) -> None:
        try:
            for game in play_games(self._games(), at_once=sys.maxsize):
                if self._is_closed:
                    return
                self._finished.put(game)
        except _Closed:
            pass
        except Exception as fault:
            self._finished.put(fault)

    def _games(self) -> Iterator[Steps[FinishedGame] | None]:
        """New games without end, and None whenever the scheduler has no room for one."""
        random = np.random.default_rng()
        player = SelfPlayer(self._settings, self._current_pool, random)
        shares = self._openings.size_shares()
        max_games = self._settings["numGameThreads"]
        scheduler = Scheduler(shares, self._current_pool(), max_games, random)

        def play_in(group: Group) -> Steps[FinishedGame]:
            game = yield from player.play(group.size)
            scheduler.end_game(group)
            return game

        while True:
            group = scheduler.start_game()
            yield None if group is None else play_in(group)
