"""Many games at once in this process, each on a thread, all sharing one network's batches."""

import hashlib
import logging
import queue
import threading
from contextlib import suppress
from typing import Protocol

import numpy as np

from katacy.core.errors import KatacyError
from katacy.core.machine import work_in_background
from katacy.core.settings import Settings
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.needs import network_notices
from katacy.selfplay.game import FinishedGame, SelfPlayer
from katacy.selfplay.openings import Openings

_MOST_WAITING = 1000
"""Finished games. With this many untaken, the players wait."""
_MOST_THREADS = 512
_log = logging.getLogger(__name__)


class Source(Protocol):
    """Where games come from. The methods raise KatacyError."""

    def use(self, name: str, network: bytes) -> None:
        """Play on with this file's network, in the games under way too."""

    def take(self, timeout_s: float) -> list[FinishedGame]:
        """The games that have ended, waiting up to that long for one."""

    def pause(self) -> None:
        """Free this machine's cores until the next `use`."""

    def close(self) -> None: ...


class _Closed(Exception):
    pass


class Pool:
    """A `Source` on at most `cores` cores, 0 meaning all."""

    def __init__(self, settings: Settings, cores: int = 0) -> None:
        self._settings, self._cores, self._openings = settings, cores, Openings(settings)
        self._finished: queue.Queue[FinishedGame | Exception] = queue.Queue(_MOST_WAITING)
        self._running, self._closed = threading.Event(), False
        self._threads: list[threading.Thread] = []
        self.evaluator: Evaluator | None = None
        self._digest = b""

    def use(self, name: str, network: bytes) -> None:
        digest = hashlib.sha256(network).digest()
        if self.evaluator is None or digest != self._digest:  # Rows record each change of network.
            options = BackendOptions.of(self._settings, self._cores)
            backend = load_backend(name, options, content=network)
            self.evaluator, self._digest = Evaluator(backend, self._settings), digest
        self._running.set()
        if not self._threads:
            for notice in self.notices():
                _log.warning("%s", notice)
            self._start(self.evaluator)

    def notices(self) -> list[str]:
        """On the settings that the network in use, or its backend, cannot honour."""
        return network_notices(self._settings, self.evaluator.backend) if self.evaluator else []

    def take(self, timeout_s: float) -> list[FinishedGame]:
        games: list[FinishedGame] = []
        with suppress(queue.Empty):
            while True:
                game = self._finished.get(timeout=0 if games else timeout_s)
                if isinstance(game, Exception):
                    raise game
                games.append(game)
        return games

    def pause(self) -> None:
        self._running.clear()

    def close(self) -> None:
        """Drop the games under way. Each thread ends after its move."""
        self._closed = True
        self._running.set()

    def _start(self, evaluator: Evaluator) -> None:
        """While one batch runs on each lane, another gathers."""
        side = min(self._openings.sides)
        enough = 2 * evaluator.backend.callers * evaluator.batch_size(side, side)
        count = self._settings["numGameThreads"] or min(enough, _MOST_THREADS)
        for random in np.random.default_rng().spawn(count):
            self._threads.append(threading.Thread(target=self._play, args=(random,), daemon=True))
            try:
                self._threads[-1].start()
            except RuntimeError:
                raise KatacyError("cannot start a thread: set a lower numGameThreads") from None

    def _current(self) -> Evaluator:
        self._running.wait()
        if self._closed or self.evaluator is None:
            raise _Closed
        return self.evaluator

    def _play(self, random: np.random.Generator) -> None:
        work_in_background()
        try:
            player = SelfPlayer(self._settings, self._current, random)
            while True:
                self._finished.put(player.play())
        except _Closed:
            pass
        except Exception as fault:
            self._finished.put(fault)
