"""The rules of a game, and their names, JSON form and compact form."""

import json
import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from katacy.core.errors import KatacyError

MAX_KOMI = 400


class Ko(StrEnum):
    """Which repetitions are banned: retaking a ko at once, any position, or any situation."""

    SIMPLE = "SIMPLE"
    POSITIONAL = "POSITIONAL"
    SITUATIONAL = "SITUATIONAL"


class Scoring(StrEnum):
    """Whether stones and surrounded points count, or surrounded points and prisoners."""

    AREA = "AREA"
    TERRITORY = "TERRITORY"


class Tax(StrEnum):
    """Which eyes do not count: none, those in seki, or those and two for every group."""

    NONE = "NONE"
    SEKI = "SEKI"
    ALL = "ALL"


class HandicapBonus(StrEnum):
    """The points that White gets for Black's N handicap stones."""

    ZERO = "0"
    N = "N"
    N_MINUS_ONE = "N-1"


@dataclass(frozen=True)
class Rules:
    """One choice for each of KataGo's rules. The defaults are Tromp-Taylor's."""

    ko: Ko = Ko.POSITIONAL
    scoring: Scoring = Scoring.AREA
    tax: Tax = Tax.NONE
    suicide: bool = True
    button: bool = False
    handicap_bonus: HandicapBonus = HandicapBonus.ZERO
    friendly_pass: bool = False
    komi: float = 7.5

    def __post_init__(self) -> None:
        if not (abs(self.komi) <= MAX_KOMI and self.komi * 2 % 1 == 0):
            raise KatacyError(
                f"komi must be a whole or half number from -{MAX_KOMI} to {MAX_KOMI},"
                f" not {self.komi}"
            )

    def with_komi(self, komi: float) -> "Rules":
        """These rules with another komi. Raises KatacyError if it is not a valid one."""
        return replace(self, komi=komi)

    def with_rule(self, key: str, value: object) -> "Rules":
        """Change one rule, named as in the JSON form. The value may be text."""
        field, choice = _read_rule(key, value)
        return replace(self, **{field: choice})

    def to_json(self) -> dict[str, str | bool]:
        """KataGo's JSON form, without komi, with the keys sorted."""
        values = {key: getattr(self, _FIELDS[key]) for key in sorted(_FIELDS)}
        return {key: v if isinstance(v, bool) else str(v) for key, v in values.items()}

    def compact(self) -> str:
        """KataGo's compact form, without komi, such as `koSIMPLEscoreAREAtaxNONEsui0whbN`."""
        text = f"ko{self.ko}score{self.scoring}tax{self.tax}sui{self.suicide:d}"
        if self.button:
            text += "button1"
        if self.handicap_bonus != HandicapBonus.ZERO:
            text += f"whb{self.handicap_bonus}"
        if self.friendly_pass:
            text += "fpok1"
        return text

    def name(self) -> str:
        """The usual name of these rules, or else their compact form."""
        names = (name for name, rules in NAMED_RULES.items() if rules.with_komi(self.komi) == self)
        return next(names, self.compact())


_FIELDS = {
    "ko": "ko",
    "scoring": "scoring",
    "tax": "tax",
    "suicide": "suicide",
    "hasButton": "button",
    "whiteHandicapBonus": "handicap_bonus",
    "friendlyPassOk": "friendly_pass",
}
_SHORT_KEYS = {
    "score": "scoring",
    "sui": "suicide",
    "button": "button",
    "whb": "handicap_bonus",
    "fpok": "friendly_pass",
}
_FIELD_BY_KEY = {key.lower(): field for key, field in _FIELDS.items()} | _SHORT_KEYS
_COMPACT_RULE = re.compile(
    r"\s*(komi|ko|scoring|score|tax|sui|button|whb|fpok)\s*"
    r"(simple|positional|situational|area|territory|none|seki|all|n-1|n|[-+]?[\d.]+)",
    re.IGNORECASE | re.ASCII,
)

_JAPANESE = Rules(Ko.SIMPLE, Scoring.TERRITORY, Tax.SEKI, suicide=False, komi=6.5)
_CHINESE = Rules(Ko.SIMPLE, suicide=False, handicap_bonus=HandicapBonus.N, friendly_pass=True)
_AGA = replace(_CHINESE, ko=Ko.SITUATIONAL, handicap_bonus=HandicapBonus.N_MINUS_ONE)
NAMED_RULES = {
    "TrompTaylor": Rules(),
    "Japanese": _JAPANESE,
    "Korean": _JAPANESE,
    "Chinese": _CHINESE,
    "Chinese-OGS": replace(_CHINESE, ko=Ko.POSITIONAL),
    "Chinese-KGS": replace(_CHINESE, ko=Ko.POSITIONAL),
    "AGA": _AGA,
    "BGA": _AGA,
    "French": _AGA,
    "AGA-Button": replace(_AGA, button=True, komi=7.0),
    "StoneScoring": replace(_CHINESE, tax=Tax.ALL, handicap_bonus=HandicapBonus.ZERO),
    "Ancient-Area": replace(_CHINESE, tax=Tax.ALL, handicap_bonus=HandicapBonus.ZERO),
    "Ancient-Territory": replace(_JAPANESE, tax=Tax.ALL),
    "NewZealand": Rules(Ko.SITUATIONAL, friendly_pass=True, komi=7.0),
    "NZ": Rules(Ko.SITUATIONAL, friendly_pass=True, komi=7.0),
    "Ing": Rules(friendly_pass=True),
    "GOE": Rules(friendly_pass=True),
}


def parse_rules(source: str | Mapping[str, object], komi: float | None = None) -> Rules:
    """Read a name, a JSON object (as text or parsed) or the compact form.

    With `komi`, the result has that komi and the source must not state one. Otherwise the komi
    is the source's own, or the usual one for its rules.
    """
    if isinstance(source, str):
        for name, rules in NAMED_RULES.items():
            if _normalize_name(name) == _normalize_name(source):
                return rules if komi is None else rules.with_komi(komi)
        source = _json_pairs(source) if source.lstrip()[:1] == "{" else _compact_pairs(source)
    fields = dict(_read_rule(key, value) for key, value in source.items() if key != "komi")
    territory = fields.get("scoring") == Scoring.TERRITORY
    fields.setdefault("tax", Tax.SEKI if territory else Tax.NONE)
    if "komi" in source:
        if komi is not None:
            raise KatacyError("these rules cannot include komi: set it separately")
        komi = _read_komi(source["komi"])
    if komi is None and territory:
        komi = 6.5
    elif komi is None:
        komi = 7.0 if fields.get("button") else 7.5
    return Rules(**fields, komi=komi)


def checked_rules(rules: Rules) -> Rules:
    """Return `rules`, or raise KatacyError if they combine choices that cannot go together."""
    if rules.button and rules.scoring == "TERRITORY":
        raise KatacyError("the button needs area scoring: set hasButton to false")
    return rules


def _normalize_name(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


def _json_pairs(text: str) -> dict[str, object]:
    try:
        pairs: dict[str, object] = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise KatacyError(f"the rules {text[:80]!r} are not valid JSON: {error}") from None
    return pairs


def _compact_pairs(text: str) -> dict[str, object]:
    pairs: dict[str, object] = {}
    at = 0
    while match := _COMPACT_RULE.match(text, at):
        pairs[match[1].lower()], at = match[2], match.end()
    if not pairs or text[at:].strip():
        names = ", ".join(name.lower() for name in NAMED_RULES)
        raise KatacyError(f"unknown rules {text[:80]!r}: use a JSON object or one of {names}")
    return pairs


def _read_komi(value: object) -> float:
    try:
        return float(_text(value))
    except ValueError:
        raise KatacyError(f"komi must be a number, not {_text(value)[:40]!r}") from None


def _read_rule(key: str, value: object) -> tuple[str, Any]:
    """The field of Rules that `key` names, and `value` as that field's type."""
    field = _FIELD_BY_KEY.get(key.strip().lower())
    if field is None:
        raise KatacyError(f"unknown rule {key[:40]!r}: use one of {', '.join(_FIELDS)}")
    kind = type(getattr(Rules, field))
    choices = {"true": True, "false": False} if kind is bool else {str(c): c for c in kind}
    word = _text(value).strip().lower()
    if kind is bool:
        word = {"1": "true", "0": "false"}.get(word, word)
    for name, choice in choices.items():
        if name.lower() == word:
            return field, choice
    raise KatacyError(f"the rule {key} must be one of {', '.join(choices)}, not {word[:40]!r}")


def _text(value: object) -> str:
    """`value` as text. Containers are cut short, as JSON may nest deeper than `str` can follow."""
    return reprlib.repr(value) if isinstance(value, list | dict) else str(value)
