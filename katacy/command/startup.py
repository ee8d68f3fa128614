"""From flags and settings to rules, games and a loaded network: what every subcommand needs."""

import logging
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from katacy.core.config import load_settings
from katacy.core.errors import KatacyError
from katacy.core.log import start_logging
from katacy.core.machine import usable_cores
from katacy.core.settings import Settings, find_setting
from katacy.game.game import Game
from katacy.game.rules import Rules, parse_rules
from katacy.game.vertex import Color, Move
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.cpu_backend import CpuBackend
from katacy.neuralnet.info import NetworkInfo, assumes_suicide
from katacy.neuralnet.load import load_backend
from katacy.neuralnet.metadata import parse_profile

_log = logging.getLogger(__name__)

_RULE_OF_SETTING = {
    "koRule": "ko",
    "scoringRule": "scoring",
    "taxRule": "tax",
    "multiStoneSuicideLegal": "suicide",
    "hasButton": "hasButton",
    "whiteHandicapBonus": "whiteHandicapBonus",
    "friendlyPassOk": "friendlyPassOk",
}
CHECKS: dict[str, Callable[[Any], object]] = {
    "rules": parse_rules,
    "humanSLProfile": parse_profile,
    "ignoreGTPAndForceKomi": Rules().with_komi,
}
"""What the schema cannot check by itself."""


def read_settings(configs: Iterable[Path], overrides: Iterable[str]) -> Settings:
    """Read the settings, start the log that they describe, and give the notices."""
    settings, notices = load_settings(configs, overrides, CHECKS)
    start_logging(settings)
    for notice in notices:
        _log.warning("%s", notice)
    return settings


def changed(settings: Settings, changes: Mapping[str, object]) -> Settings:
    """Apply a controller's changes to a running engine's settings. Raises KatacyError."""
    result = settings.updated(changes)
    for setting in filter(None, map(find_setting, changes)):
        if setting.startup_only:
            raise KatacyError(f"{setting.name} is fixed once the engine runs: set it in the config")
        if setting.name in CHECKS and result[setting.name] is not None:
            CHECKS[setting.name](result[setting.name])
    return result


def announce(settings: Settings, message: str) -> None:
    level = logging.WARNING if settings["startupPrintMessageToStderr"] else logging.INFO
    _log.log(level, "%s", message)


def rules_of(settings: Settings) -> Rules:
    parts = {
        rule: settings[name] for name, rule in _RULE_OF_SETTING.items() if settings.is_given(name)
    }
    if "scoring" in parts and not settings.is_given("rules"):
        rules = parse_rules({"suicide": False, **parts})  # Spelled out, as older configs do.
    else:
        rules = parse_rules(settings["rules"])
        for rule, value in parts.items():
            rules = rules.with_rule(rule, value)
    forced_komi = settings["ignoreGTPAndForceKomi"]
    return checked_rules(rules if forced_komi is None else rules.with_komi(forced_komi))


def checked_rules(rules: Rules) -> Rules:
    if rules.button and rules.scoring == "TERRITORY":
        raise KatacyError("the button needs area scoring: set hasButton to false")
    return rules


def new_game(
    size: tuple[int, int],
    rules: Rules,
    settings: Settings,
    network: NetworkInfo | None,
    *,
    stones: Iterable[Move] = (),
    first_player: Color = Color.BLACK,
) -> Game:
    """A game of (width, height), kept as the settings ask and as the network expects."""
    return Game(
        *size,
        rules,
        stones=stones,
        first_player=first_player,
        prevent_cleanup=settings["preventCleanupPhase"],
        opening_moves_are_handicap=settings["assumeMultipleStartingBlackMovesAreHandicap"],
        pass_alive_assumes_suicide=assumes_suicide(network, settings),
    )


def cores_for(settings: Settings, searches: int = 1) -> int:
    """The cores that this many searches at once may use."""
    return min(searches * settings["numSearchThreads"] or usable_cores(), usable_cores())


def open_backend(path: Path, settings: Settings, cores: int = 0) -> Backend:
    """Load a network for this many cores, or all. It may take seconds. Raises KatacyError."""
    precision = settings["cpuPrecision"]
    if precision == "auto" and settings["useFP16"] == "false":
        precision = "fp32"
    return load_backend(
        path,
        backend=settings["backend"],
        precision=precision,
        threads=cores,
        instruction_set=settings["cpuInstructionSet"],
    )


def limit_cores(backend: Backend, settings: Settings) -> None:
    """Keep the network's arithmetic to `numSearchThreads` cores, while no search runs."""
    if isinstance(backend, CpuBackend):
        backend.threads = cores_for(settings)


def describe_backend(backend: Backend) -> str:
    return f"Model name: {backend.info.name}, running on {backend.description}"
