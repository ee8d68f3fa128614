"""What a record says of its game: the board, handicap, rules and komi."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from katacy.core.errors import KatacyError
from katacy.dataio.komi import read_komi
from katacy.dataio.tree import Node, unescape
from katacy.game.rules import Rules, checked_rules, parse_rules
from katacy.game.vertex import MAX_SIDE, MIN_SIDE

_NAMES = frozenset(("GM", "SZ", "HA", "RU", "KM"))
_SIZE = re.compile(r"(\d{1,4})(?:\s*+[:xX*]\s*+(\d{1,4}))?")
_RULES_ALIASES = {
    "japanese": ("jp", "jpn", "japan", "日本", "日本ルール", "日本规则", "日韩", "日韩规则"),
    "chinese": ("cn", "china", "中国", "中國", "中国规则", "中國規則"),
    "korean": ("kr", "korea", "한국", "韩国", "韩国规则"),
}


class GameInfo(NamedTuple):
    """The properties that hold for a whole game. `rules` is None if they are absent or unknown."""

    width: int
    height: int
    handicap: int
    rules: Rules | None
    komi: float | None
    """None if the record states none. `rules` then have their usual komi."""
    komi_notices: list[str]


def read_game_info(root: Node, notices: list[str]) -> GameInfo:
    """Take each property from the first node of the main line that has it. Raises KatacyError."""
    texts: dict[str, str] = {}
    for node in root.main_line():
        for name in _NAMES.intersection(node.properties):
            texts.setdefault(name, unescape(node.properties[name][0]).strip())
    if texts.get("GM", "").lower() not in ("", "1", "go"):
        raise KatacyError(f"it is not Go: its GM is {texts['GM'][:20]!r}, and a Go record's is 1")
    width, height = _read_size(texts.get("SZ") or "19")
    stones = re.match(r"\d{1,3}", texts.get("HA", ""))
    handicap = int(stones[0]) if stones else 0
    rules = _read_rules(texts["RU"], notices) if texts.get("RU") else None
    is_fox = any("foxwq" in program.lower() for program in root.properties.get("AP", ()))
    komi_notices: list[str] = []
    komi = _choose_komi(texts, rules, handicap, is_fox, komi_notices)
    if rules is not None and komi is not None:
        rules = rules.with_komi(komi)
    return GameInfo(width, height, handicap, rules, komi, komi_notices)


def _read_size(text: str) -> tuple[int, int]:
    if match := _SIZE.fullmatch(text):
        width, height = int(match[1]), int(match[2] or match[1])
        if min(width, height) >= MIN_SIDE and max(width, height) <= MAX_SIDE:
            return width, height
    raise KatacyError(
        f"the board size {text[:20]!r} cannot be used: sides are from {MIN_SIDE} to {MAX_SIDE}"
    )


def _read_rules(text: str, notices: list[str]) -> Rules | None:
    # As in "Chinese, Pair Go", "AGA (area)" and "Japanese rules".
    name = re.split(r"[,;(]|\brules?\b", text[:80].lower())[0].strip()
    name = next((full for full, aliases in _RULES_ALIASES.items() if name in aliases), name)
    for source in (text, name):
        try:
            return checked_rules(parse_rules(source))
        except KatacyError:
            continue
    notices.append(f"the rules {text[:40]!r} are unknown: ignoring them")
    return None


def _choose_komi(
    texts: Mapping[str, str], rules: Rules | None, handicap: int, is_fox: bool, notices: list[str]
) -> float | None:
    komi = read_komi(texts.get("KM", ""), notices)
    if komi == 0 and is_fox and handicap == 0:
        komi = 6.5 if rules is None else rules.komi
        notices.append(f"Fox writes komi 0 for an even game: using {komi:g}")
    return komi
