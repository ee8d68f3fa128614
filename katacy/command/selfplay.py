"""`katacy selfplay`: games against itself with the newest network, saved as training rows."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.core.errors import KatacyError
from katacy.core.interrupts import held_interrupts
from katacy.core.progress import show_progress
from katacy.core.settings import Settings
from katacy.core.settings.schema import Mode, Need
from katacy.engine.configuration import chosen_network, notify_of_absent, read_settings
from katacy.engine.ray import ray_cluster
from katacy.neuralnet.format.folder import networks_in, read_whole_network
from katacy.selfplay.openings import Openings
from katacy.selfplay.source import LocalSource, Source
from katacy.selfplay.store import Store
from katacy.selfplay.turns import DEFAULTS
from katacy.selfplay.workers import RaySource

_LOOK_EVERY_S = 2.0
_log = logging.getLogger(__name__)


def run(arguments: list[str]) -> None:
    parser = FlagParser("selfplay", "Play games with the newest network, and save training rows.")
    parser.add_network("model models-dir", "a network, or a folder to watch (the best one here)")
    parser.add("output output-dir", "gets data/ and games/", type=Path, required=True)
    parser.add("games max-games-total", "stop after this many", type=ranged(int, 1))
    parser.add_config_flags()
    parser.add_ray_flag()
    flags = parser.read(arguments)
    settings = read_settings(Mode.SELFPLAY, flags.config, flags.override_config, DEFAULTS)
    interrupt_on_sigterm()
    with open_source(settings, flags.ray) as source:
        watcher = _Watcher(chosen_network(flags.models_dir, settings), source)
        watcher.look()
        store, began_s = Store(flags.output_dir, settings), time.monotonic()
        try:
            gather(source, store, watcher.look, games=flags.max_games_total or math.inf)
        finally:
            print(f"{_describe(store.games, store.rows, began_s)}, in {flags.output_dir}")


@contextmanager
def open_source(settings: Settings, ray_address: str | None) -> Iterator[Source]:
    Openings(settings)  # Bad lists are refused before anything starts.
    notify_of_absent(settings, {Need.RAY: ray_address})
    if ray_address is None:
        with closing(LocalSource(settings)) as pool:
            yield pool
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
    """Store this many more games or rows. The finished games are saved however it ends."""
    first_game, first_row, began_s = store.games, store.rows, time.monotonic()
    last_game, last_row = first_game + games, first_row + rows
    with held_interrupts() as is_stopped:
        try:
            while store.games < last_game and store.rows < last_row and not is_stopped():
                for game in source.take(0.2):
                    if store.games < last_game:
                        store.add(game)
                show_progress(_describe(store.games - first_game, store.rows - first_row, began_s))
                between()
        finally:
            show_progress()
            store.flush()


def _describe(games: int, rows: int, began_s: float) -> str:
    rate = rows / (time.monotonic() - began_s + 1e-9)
    return f"{games:,} games and {rows:,} rows, {rate:.1f} rows/s"


class _Watcher:
    """Hands on the newest network. One that cannot be read is tried again if it changes."""

    def __init__(self, place: Path, source: Source) -> None:
        self._place, self._source = place, source
        self._seen: tuple[float, Path] | None = None
        self._looked_s = -math.inf

    def look(self) -> None:
        if time.monotonic() - self._looked_s < _LOOK_EVERY_S:
            return
        self._looked_s, is_first = time.monotonic(), self._seen is None
        found = networks_in(self._place)
        if is_first and not found:
            raise KatacyError(f"there is no network in {self._place}: give a .bin.gz file")
        if not found or found[-1] == self._seen:
            return
        self._seen, path = found[-1], found[-1][1]
        try:
            self._source.use(str(path), read_whole_network(path))
            print(f"Playing with {path}")
        except KatacyError as fault:
            if is_first:
                raise
            _log.warning("Keeping the last network: %s", fault)
