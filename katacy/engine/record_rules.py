"""Chooses the rules under which a record is reviewed or played on."""

from collections.abc import Iterable

from katacy.core.settings import Settings
from katacy.core.settings.config import load_settings
from katacy.dataio.records import Record
from katacy.engine.configuration import rules_over
from katacy.game.rules import Rules, checked_rules, parse_rules


class RulesChooser:
    """The command line wins over the record, and the record over config files.

    A config file is written for many games, and often for another mode.
    """

    def __init__(
        self,
        settings: Settings,
        rules: str | None = None,
        komi: float | None = None,
        overrides: Iterable[str] = (),
    ) -> None:
        """`rules`, `komi` and `overrides` are as `-rules`, `-komi` and `-override-config` give."""
        self._komi = komi
        self._from_flag = checked_rules(parse_rules(rules)) if rules else None
        if komi is None and self._from_flag and "komi" in (rules or ""):  # As a JSON key.
            self._komi = self._from_flag.komi
        self._settings = settings
        self._overrides, _ = load_settings(overrides=overrides)

    def choose(self, record: Record) -> tuple[Rules, list[str]]:
        """The rules with their komi, and the record's notices under them. Raises KatacyError."""
        configured = rules_over(self._settings, record.usual_rules())
        recorded = record.rules and rules_over(self._overrides, record.rules)
        rules = record.usual_rules(self._from_flag or recorded or configured, self._komi)
        notices = record.notices_for(rules, self._komi)
        if not self._from_flag and configured.to_json() != rules.to_json():
            notices.append(
                f"using the record's {rules.name()} rules, not the config's {configured.name()}:"
                " -rules replaces them"
            )
        return checked_rules(rules), notices
