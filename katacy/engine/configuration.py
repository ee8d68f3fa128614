"""From flags to checked settings and rules. It imports nothing slow, such as NumPy."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.log import start_logging
from katacy.core.settings import SCHEMA, Settings, find_setting
from katacy.core.settings.config import load_settings
from katacy.core.settings.notices import idle_notices, lack_notices
from katacy.core.settings.schema import Mode, Need
from katacy.engine.catalog import STARTER, STARTER_HINT, default_network
from katacy.game.rules import Rules, checked_rules, parse_rules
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
_LIST_OF_SETTING = {
    name: f"{name}s"
    for name in ("koRule", "scoringRule", "taxRule", "multiStoneSuicideLegal", "hasButton")
}
"""The lists from which self-play draws each game's rules."""


def read_settings(
    mode: Mode,
    configs: Iterable[Path],
    overrides: Iterable[str],
    assumed: Mapping[str, object] | None = None,
) -> Settings:
    """Read the settings, start the log that they describe, and give the notices.

    `assumed` holds the defaults that the mode will apply, where they turn a feature on.
    """
    settings, notices = load_settings(configs, overrides, CHECKS, mode=mode, assumed=assumed)
    start_logging(settings)
    notify(notices)
    return _with_rule_lists(settings) if mode in SCHEMA["koRules"].modes else settings


def notify(notices: Iterable[str]) -> None:
    """Log each notice as a warning, which the user sees on stderr."""
    for notice in notices:
        _log.warning("%s", notice)


def notify_of_absent(settings: Settings, flags: Mapping[Need, object]) -> None:
    """Name the settings that need a flag which was left out. `flags` holds the flags' values."""
    notify(lack_notices(settings, [need for need, value in flags.items() if not value]))


def _with_rule_lists(settings: Settings) -> Settings:
    """Make a chosen rule, such as `koRule`, the only entry in self-play's list, such as `koRules`.

    `rules` does so for all of them. If both a rule and its list are given, the later wins.
    """
    lists: dict[str, object] = {}
    for name, value in settings.given.items():
        if name == "rules":
            parts = settings_of_rules(rules_of(settings))
            lists |= {plural: parts[part] for part, plural in _LIST_OF_SETTING.items()}
        elif name in _LIST_OF_SETTING:
            lists[_LIST_OF_SETTING[name]] = value
        else:
            lists.pop(name, None)
    return settings.updated(lists)


def changed(settings: Settings, changes: Mapping[str, object]) -> Settings:
    """Apply a controller's changes to a running engine's settings. Raises KatacyError."""
    result = settings.updated(changes)
    for setting in filter(None, map(find_setting, changes)):
        if setting.startup_only:
            raise KatacyError(f"{setting.name} is fixed once the engine runs: set it in the config")
        if setting.name in CHECKS and result[setting.name] is not None:
            CHECKS[setting.name](result[setting.name])
    return result


def change_notices(mode: Mode, settings: Settings, keys: Iterable[str]) -> list[str]:
    """Warnings about those of the changed settings in `keys` that do nothing in this mode."""
    return idle_notices(mode, only(settings, keys))


def only(settings: Settings, keys: Iterable[str]) -> Settings:
    """A copy in which no setting but these earns a notice."""
    names = {setting.name for setting in map(find_setting, keys) if setting}
    return settings.excusing(settings.given.keys() - names)


def announce(settings: Settings, message: str) -> None:
    """Log a line about the start-up. It reaches stderr if `startupPrintMessageToStderr` is set."""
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


def rules_over(settings: Settings, usual: Rules) -> Rules:
    """A record's rules, changed as far as the settings say."""
    rules = parse_rules(settings["rules"]) if settings.is_given("rules") else usual
    for name, rule in _RULE_OF_SETTING.items():
        if settings.is_given(name):
            rules = rules.with_rule(rule, settings[name])
    return rules


def rules_of(settings: Settings) -> Rules:
    """The rules that `rules` names, changed by the single-rule settings. Raises KatacyError."""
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
