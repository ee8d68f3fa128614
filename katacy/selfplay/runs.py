"""A run of self-play: open a source of games, give it networks, and store what it plays."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.interrupts import held_interrupts
from katacy.core.progress import show_progress
from katacy.core.settings import Settings
from katacy.core.settings.schema import Need
from katacy.engine.configuration import notify_of_absent
from katacy.engine.ray import ray_cluster
from katacy.neuralnet.format.folder import networks_in, read_whole_network
from katacy.selfplay.openings import Openings
from katacy.selfplay.source import LocalSource, Source
from katacy.selfplay.store import Store
from katacy.selfplay.workers import RaySource

_CHECK_EVERY_S = 2.0
_log = logging.getLogger(__name__)


@contextmanager
def open_source(settings: Settings, ray_address: str | None) -> Iterator[Source]:
    """Games from this process or, given an address, from a Ray cluster. Raises KatacyError."""
    Openings(settings)  # Bad lists are refused before anything starts.
    notify_of_absent(settings, {Need.RAY: ray_address})
    if ray_address is None:
        with closing(LocalSource(settings)) as local:
            yield local
    else:
        with ray_cluster(ray_address) as ray, closing(RaySource(ray, settings)) as workers:
            yield workers


def gather(
    source: Source,
    store: Store,
    between: Callable[[], object] = lambda: None,
    *,
    games: float = math.inf,
    rows: float = math.inf,
) -> None:
    """Store this many more games or rows. The finished games are saved however it ends.

    `between` is called several times a second.
    """
    first_game, first_row, began_s = store.games, store.rows, time.monotonic()
    last_game, last_row = first_game + games, first_row + rows
    with held_interrupts() as is_stopped:
        try:
            while store.games < last_game and store.rows < last_row and not is_stopped():
                for game in source.take(0.2):
                    if store.games < last_game:
                        store.add(game)
                new_games, new_rows = store.games - first_game, store.rows - first_row
                show_progress(describe_progress(new_games, new_rows, began_s))
                between()
        finally:
            show_progress()
            store.flush()


def describe_progress(games: int, rows: int, began_s: float) -> str:
    """The counts, and the rate of rows since `began_s` on the monotonic clock."""
    rate = rows / (time.monotonic() - began_s + 1e-9)
    return f"{games:,} games and {rows:,} rows, {rate:.1f} rows/s"


class NetworkWatcher:
    """Gives a source the newest network at `place`, a file or a folder, and reports each change."""

    def __init__(self, place: Path, source: Source, report: Callable[[str], None] = print) -> None:
        self._place, self._source, self._report = place, source, report
        self._newest: tuple[float, Path] | None = None
        self._checked_s = -math.inf

    def check(self) -> None:
        """Look for a new network, unless the last look was very recent.

        The first call raises KatacyError if it finds none that loads. Later, one that does not load
        gets a warning, and is tried again if its file changes.
        """
        if time.monotonic() - self._checked_s < _CHECK_EVERY_S:
            return
        self._checked_s = time.monotonic()
        is_first = self._newest is None
        found = networks_in(self._place)
        if is_first and not found:
            raise KatacyError(f"there is no network in {self._place}: give a .bin.gz file")
        if not found or found[-1] == self._newest:
            return
        self._newest = found[-1]
        _, path = self._newest
        try:
            self._source.use(str(path), read_whole_network(path))
            self._report(f"Playing with {path}")
        except KatacyError as fault:
            if is_first:
                raise
            _log.warning("Keeping the last network: %s", fault)
