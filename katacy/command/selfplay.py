"""`katacy selfplay`: games against itself with the newest network, saved as training rows."""

import math
import time
from pathlib import Path

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import chosen_network, read_settings
from katacy.selfplay.runs import NetworkWatcher, describe_progress, gather, open_source
from katacy.selfplay.store import Store
from katacy.selfplay.turns import DEFAULTS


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
        watcher = NetworkWatcher(chosen_network(flags.models_dir, settings), source)
        watcher.check()
        store, began_s = Store(flags.output_dir, settings), time.monotonic()
        try:
            gather(source, store, watcher.check, games=flags.max_games_total or math.inf)
        finally:
            print(f"{describe_progress(store.games, store.rows, began_s)}, in {flags.output_dir}")
