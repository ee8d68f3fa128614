"""Self-play on a Ray cluster: each actor runs a `LocalSource` of games."""

from typing import Any

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.actors import ActorPool
from katacy.selfplay.game import FinishedGame
from katacy.selfplay.source import LocalSource

_POLL_S = 1.0
"""How long a worker waits for a game to end, and so at most how late it gets a new network."""


class RaySource:
    """A `Source` of games from Ray actors.

    Each actor always has one call of `take` under way, which also brings it new networks.
    """

    def __init__(self, ray: Any, settings: Settings) -> None:
        self._actors = ActorPool(ray, LocalSource, settings)

    def use(self, name: str, network: bytes) -> None:
        """Play on with this file's network. If it cannot be loaded, a later `take` says so."""
        self._actors.use(name, network)
        self._poll_idle_actors()

    def take(self, timeout_s: float) -> list[FinishedGame]:
        """The games that have ended, waiting up to that long for one. Raises KatacyError."""
        games: list[FinishedGame] = []
        for reply in self._actors.collect(timeout_s):
            if isinstance(reply.result, KatacyError):
                raise reply.result
            games += reply.result
        self._poll_idle_actors()
        return games

    def pause(self) -> None:
        """Do nothing: the actors have cores of their own, and play on."""

    def close(self) -> None:
        """End the actors, and drop their games."""
        self._actors.close()

    def _poll_idle_actors(self) -> None:
        for _ in range(self._actors.idle_count):
            self._actors.submit("take", _POLL_S)
