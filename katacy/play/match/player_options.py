"""From the names of networks and config files to the players of a match."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.log import start_logging
from katacy.core.settings import SECTIONS, Settings
from katacy.core.settings.config import load_settings
from katacy.core.settings.notices import notice
from katacy.core.settings.schema import Mode
from katacy.engine.catalog import STARTER, STARTER_HINT, default_network, find_network
from katacy.engine.configuration import announce, notify
from katacy.play.match.config import PlayerConfig
from katacy.search.setting_checks import CHECKS

_LOG_DESTINATIONS = ("logFile", "logDir", "logDirDated", "logToStderr")


@dataclass
class PlayerOptions:
    """What a user wrote about one player. Of several networks or commands, the last counts."""

    name: str = ""
    model: list[str] = field(default_factory=list)
    human_model: list[str] = field(default_factory=list)
    config: list[str] = field(default_factory=list)
    override_config: list[str] = field(default_factory=list)
    command: list[str] = field(default_factory=list)


def configure_players(
    players: Sequence[PlayerOptions], shared: PlayerOptions
) -> tuple[PlayerConfig, ...]:
    """Read each player's settings on top of the `shared` ones, and find its networks.

    This also starts the match's one log, and gives the notices. Raises KatacyError.
    """
    if shared.command:
        raise KatacyError("-command must come after the -player that it belongs to")
    loaded = [(player, *_load_settings(player, shared)) for player in players]
    log_settings: dict[str, object] = {}
    names_by_notice: dict[str, list[str]] = {}
    for player, settings, notices in loaded:
        for text in notices + _merge_log_settings(settings, log_settings):
            names_by_notice.setdefault(text, []).append(player.name)
    start_logging(Settings(log_settings))
    notify(f"For {', '.join(names)}: {text}" for text, names in names_by_notice.items())
    has_shared_settings = shared.config or shared.override_config or shared.human_model
    if has_shared_settings and all(player.command for player in players):
        notify(["Ignoring the settings before the first -player: every player has a -command"])
    configs = tuple(_player_config(player, shared, settings) for player, settings, _ in loaded)
    if first := next((config for config in configs if config.model == STARTER), None):
        announce(first.settings, STARTER_HINT)
    return configs


def default_referee(players: Sequence[PlayerConfig], shared: PlayerOptions) -> Path | None:
    """The network of the first player that has one, or else the shared network, if any."""
    shared_model = _last_network(shared.model)
    return next((player.model for player in players if player.model), shared_model)


def _load_settings(own: PlayerOptions, shared: PlayerOptions) -> tuple[Settings, list[str]]:
    if own.command:
        return Settings(), []
    configs = map(Path, shared.config + own.config)
    overrides = shared.override_config + own.override_config
    return load_settings(configs, overrides, CHECKS, mode=Mode.MATCH)


def _merge_log_settings(settings: Settings, chosen: dict[str, object]) -> list[str]:
    """Add a player's log settings to those `chosen` so far, and return notices on conflicts."""
    notices = []
    for name in (row.name for row in SECTIONS["Log"] if settings.is_given(row.name)):
        chosen.setdefault(name, settings[name])
        if name in _LOG_DESTINATIONS and chosen[name] != settings[name]:
            notices.append(notice([name], "a match has one log, which an earlier player chose"))
    return notices


def _player_config(own: PlayerOptions, shared: PlayerOptions, settings: Settings) -> PlayerConfig:
    if own.command:
        if own.model or own.human_model or own.config or own.override_config:
            raise KatacyError(f"player {own.name} has a -command: put its model and settings there")
        return PlayerConfig(own.name, command=_split_command(own.command[-1], own.name))
    model = _last_network(shared.model + own.model) or default_network(settings["backend"])
    human_model = _last_network(shared.human_model + own.human_model)
    return PlayerConfig(own.name, model, settings, human_model=human_model)


def _last_network(names: list[str]) -> Path | None:
    return find_network(names[-1]) if names else None


def _split_command(line: str, name: str) -> tuple[str, ...]:
    try:
        # No shell runs it. On Windows a backslash separates folders and escapes nothing.
        words = shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line)
    except ValueError as fault:
        raise KatacyError(f"player {name}'s -command is malformed: {fault}") from None
    if not words:
        raise KatacyError(f"player {name}'s -command is empty")
    return tuple(words)
