"""From flags to checked settings and rules. It imports nothing slow, such as NumPy."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from katacy.core.config import load_settings
from katacy.core.errors import KatacyError
from katacy.core.log import start_logging
from katacy.core.settings import Settings, find_setting
from katacy.game.rules import Rules, checked_rules, parse_rules
from katacy.neuralnet.catalog import STARTER, STARTER_HINT, default_network
from katacy.search.setting_checks import CHECKS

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


def chosen_network(given: Path | None, settings: Settings) -> Path:
    """`-model`, or else the default. The starter comes with a line on how to do better."""
    path = given or default_network(settings["backend"])
    if path == STARTER:
        announce(settings, STARTER_HINT)
    return path


def settings_of_rules(rules: Rules) -> dict[str, object]:
    """The value of each setting that stands for one of these rules."""
    parts = rules.to_json()
    return {name: parts[rule] for name, rule in _RULE_OF_SETTING.items()}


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
