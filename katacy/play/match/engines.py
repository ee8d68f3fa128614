"""Loads the networks of a match's players and referee, each only once."""

from collections.abc import Iterator
from pathlib import Path

from katacy.core.settings import SCHEMA, Settings
from katacy.engine.configuration import announce
from katacy.engine.loading import LoadedEngine, load_engine
from katacy.engine.startup import cores_for
from katacy.play.match.config import MatchConfig
from katacy.play.match.referee import REFEREE_SETTINGS


class MatchEngines:
    """Those with the same networks, cores and start-up settings share an engine, and so its pool.

    Raises KatacyError if a network cannot be loaded.
    """

    def __init__(self, config: MatchConfig) -> None:
        self._config = config
        self._loaded: dict[tuple[object, ...], LoadedEngine] = {}
        self.by_player = {
            player.name: self._load(player.model, player.settings, player.human_model)
            for player in config.players
            if player.model
        }
        """By the player's name. An external player has none."""
        self.referee = self._load_referee(config.referee) if config.referee else None

    def notices(self) -> Iterator[str]:
        """Warnings about the players' settings that their networks and backends cannot honour."""
        for player in self._config.players:
            if engine := self.by_player.get(player.name):
                for text in engine.notices_for(player.settings):
                    yield f"For {player.name}: {text}"

    def _load_referee(self, model: Path) -> LoadedEngine:
        for player in self._config.players:
            if player.model == model:
                return self.by_player[player.name]
        return self._load(model, REFEREE_SETTINGS, None)

    def _load(self, model: Path, settings: Settings, human_model: Path | None) -> LoadedEngine:
        cores = cores_for(settings, self._config.parallel)
        startup_values = (settings[name] for name, row in SCHEMA.items() if row.startup_only)
        key = (model, human_model, cores, *startup_values)
        if key not in self._loaded:
            engine = load_engine(model, settings, human_model=human_model, cores=cores)
            said = {line for other in self._loaded.values() for line in other.status_lines}
            for line in engine.status_lines:
                if line not in said:
                    announce(settings, line)
            self._loaded[key] = engine
        return self._loaded[key]
