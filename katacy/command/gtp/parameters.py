"""Handlers that read and change rules and settings."""

import json

from katacy.command.gtp.session import Session
from katacy.command.startup import CHECKS, checked_rules
from katacy.core.errors import KatacyError
from katacy.core.schema import Setting, format_value
from katacy.core.settings import describe_unknown, find_setting
from katacy.game.rules import Rules, parse_rules


def get_rules(session: Session) -> str:
    return json.dumps(session.game.rules.to_json(), separators=(",", ":"))


def set_rules(session: Session, *rules: str) -> None:
    _change_rules(session, parse_rules(" ".join(rules), session.game.rules.komi))


def set_rule(session: Session, rule: str, value: str) -> None:
    _change_rules(session, session.game.rules.with_rule(rule, value))


def _change_rules(session: Session, rules: Rules) -> None:
    session.game.set_rules(checked_rules(rules))
    session.stop_search()


def get_param(session: Session, name: str) -> str:
    return format_value(session.settings[_setting(name).name])


def set_param(session: Session, name: str, value: str = "") -> None:
    setting = _setting(name)
    if setting.startup_only:
        raise KatacyError(f"{setting.name} is fixed once the engine runs: set it in the config")
    settings = session.settings.updated({name: value})
    if value and setting.name in CHECKS:
        CHECKS[setting.name](settings[setting.name])
    session.stop_search()
    session.settings = settings


def _setting(name: str) -> Setting:
    if setting := find_setting(name):
        return setting
    raise KatacyError(describe_unknown(name))
