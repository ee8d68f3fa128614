"""Handlers that read and change rules and settings."""

import json
from collections.abc import Mapping

from katacy.core.errors import KatacyError
from katacy.core.settings import SCHEMA, Settings, describe_unknown, find_setting, root_values
from katacy.core.settings.schema import Mode, format_value
from katacy.engine.configuration import change_notices, changed, notify, settings_of_rules
from katacy.game.rules import Rules, checked_rules, parse_rules
from katacy.play.bot import with_play_defaults
from katacy.protocols.gtp.session import Session

_CHANGEABLE = [name for name, setting in SCHEMA.items() if not setting.startup_only]


def get_rules(session: Session) -> str:
    return json.dumps(session.game.rules.to_json(), separators=(",", ":"))


def set_rules(session: Session, *rules: str) -> None:
    _change_rules(session, parse_rules(" ".join(rules), session.game.rules.komi))


def set_kgs_rules(session: Session, rules: str) -> None:
    """Like `set_rules`, except that on KGS `chinese` has positional superko."""
    set_rules(session, "chinese-kgs" if rules.lower() == "chinese" else rules)


def set_rule(session: Session, rule: str, value: str) -> None:
    _change_rules(session, session.game.rules.with_rule(rule, value))


def _change_rules(session: Session, rules: Rules) -> None:
    session.game.set_rules(checked_rules(rules))
    session.stop_search()


def get_param(session: Session, name: str) -> str:
    if setting := find_setting(name):
        return format_value(_in_effect(session)[setting.name])
    raise KatacyError(describe_unknown(name))


def get_params(session: Session) -> str:
    settings = _in_effect(session)
    return json.dumps({name: settings[name] for name in _CHANGEABLE})


def _in_effect(session: Session) -> Settings:
    """The settings, with the values that a search would take for those that follow others."""
    settings = with_play_defaults(session.settings, session.time_control)
    sides = {f"defaultBoard{axis}Size": settings["defaultBoardSize"] for axis in "XY"}
    rules = {"rules": session.game.rules.name(), **settings_of_rules(session.game.rules)}
    return settings.with_defaults(sides).updated(root_values(settings) | rules)


def list_params(session: Session) -> str:
    return " ".join(_CHANGEABLE)


def set_param(session: Session, name: str, value: str = "") -> None:
    _change_settings(session, {name: value})


def set_params(session: Session, *json_object: str) -> None:
    try:
        changes = json.loads(" ".join(json_object))
    except (ValueError, RecursionError):
        changes = None
    if not isinstance(changes, dict):
        raise KatacyError('expected a JSON object, such as {"maxVisits": 100}')
    _change_settings(session, changes)


def _change_settings(session: Session, changes: Mapping[str, object]) -> None:
    settings = changed(session.settings, changes)
    # Only a setting that depends on the kind of network has to wait for it to load.
    if any(row and row.need for row in map(find_setting, changes)):
        session.engine.check_change(session.settings, settings)
        notify(session.engine.change_notices(settings, changes))
    notify(change_notices(Mode.GTP, settings, changes))
    session.stop_search()
    session.settings = settings


def get_models(session: Session) -> str:
    return json.dumps(session.engine.describe(session.settings))
