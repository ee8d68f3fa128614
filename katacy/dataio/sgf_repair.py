"""Escapes the stray `]` that some servers leave in names and comments, as in `PB[Ann[3d]]`.

Only a game that cannot be read as it stands comes here. Each `]` of a text is judged by what
follows it, and no character is looked at more than a few times.
"""

import re
from typing import NamedTuple

_NAME = r"[A-Za-z][A-Za-z0-9]*+"
# What leads up to a value: SGF's punctuation, and the property's name unless it is a further value.
_LEAD_IN = re.compile(rf"([\s;()]*+)({_NAME})?(\s*+)\[")
_UP_TO_BRACKET = re.compile(r"(?>[^\\\]]++|\\.)*+\]", re.DOTALL)
_PUNCTUATION = re.compile(r"[\s;()]*+")
# A closing parenthesis, unless the `]` of a text that goes on follows it.
_END_OF_GAME = re.compile(r"[\s;]*+\)[^\[\]]*+(?!\])")
_NEW_GAME = re.compile(rf"\(\s*+;\s*+{_NAME}\s*+\[")
_MOVE_VALUE = re.compile(r"(?:[a-z]{2})?\]")
_EXTRA_BRACKETS = re.compile(r"(?>\s*+\])++")
# These properties hold points or numbers, so their first `]` always ends the value.
_NEVER_TEXT = frozenset("B W AB AW AE TB TW TR SQ CR MA SZ KM KO HA PL GM FF BL WL".split())  # noqa: SIM905


class Repair(NamedTuple):
    """A game whose stray brackets have been escaped."""

    sgf: str
    """The corrected text of that game alone."""
    end: int
    """Where it ends in the original text."""
    names: list[str]
    """The properties that had a stray bracket."""


def repair_brackets(text: str, start: int) -> Repair | None:
    """Mend the game that opens at `start`. None if it has another fault."""
    scanner, parts = _Scanner(text), []
    names: dict[str, None] = {}  # A set that keeps its order.
    at, depth, name = start, 0, ""
    while True:
        punctuation = _PUNCTUATION.match(text, at)
        assert punctuation is not None
        for offset, mark in enumerate(punctuation[0], 1):
            if mark == "(":
                depth += 1
            elif mark == ")":
                depth -= 1
            if mark == ")" and depth == 0:
                parts.append(punctuation[0][:offset])
                return Repair("".join(parts), at + offset, list(names))
        if (lead_in := _LEAD_IN.match(text, at)) is None:
            return None
        name = lead_in[2] or name
        if not (pieces := scanner.pieces_of_value(lead_in.end(), name)):
            return None
        parts += [lead_in[0], "\\]".join(pieces), "]"]
        at = lead_in.end() + sum(len(piece) + 1 for piece in pieces)
        if extra := _EXTRA_BRACKETS.match(text, at):
            at = extra.end()
        if extra or len(pieces) > 1:
            names[name] = None


class _Scanner:
    """Decides which `]` really ends each value."""

    def __init__(self, text: str) -> None:
        self._text = text
        # The last answer of `_reaches_next_node`, which holds for every bracket up to that offset.
        self._known_until, self._known_answer = -1, False

    def pieces_of_value(self, at: int, name: str) -> list[str]:
        """The value that begins at `at`, split at its stray brackets. Empty if it has no end."""
        pieces: list[str] = []
        up_to_parenthesis = unclosed = 0
        while match := _UP_TO_BRACKET.match(self._text, at):
            piece, at = match[0][:-1], match.end()
            if up_to_parenthesis and _NEW_GAME.search(piece):
                break
            pieces.append(piece)
            unclosed = max(0, unclosed + piece.count("[") - piece.count("\\]"))
            if name in _NEVER_TEXT or self._ends_value(at, name, closes_inner=unclosed > 0):
                return pieces
            unclosed = max(0, unclosed - 1)
            if not up_to_parenthesis and _END_OF_GAME.match(self._text, at):
                up_to_parenthesis = len(pieces)
        # No more SGF follows, so this is the game's last value, with other text after the game.
        return pieces[:up_to_parenthesis]

    def _ends_value(self, at: int, name: str, closes_inner: bool) -> bool:
        """Whether the `]` before `at` ends the value.

        `closes_inner` says that the value has an unclosed `[`, which this bracket may pair with.
        """
        lead_in = _LEAD_IN.match(self._text, at)
        if lead_in is None:
            return False
        return self._is_plainly_sgf(lead_in, name, closes_inner) or self._reaches_next_node(at)

    def _is_plainly_sgf(self, lead_in: re.Match[str], name_before: str, closes_inner: bool) -> bool:
        """Whether what follows a `]` is surely the next property or value.

        Chat such as `Bo [3d]` also looks like a property, and would pass for Black's move.
        """
        punctuation, name, space = lead_in.groups()
        if name is None:
            return not closes_inner and not punctuation.strip()
        if name in ("B", "W"):
            return not closes_inner and self._is_followed_by_sgf(_MOVE_VALUE, lead_in.end())
        # Old SGF has long names, such as `CoPyright` or `Comment`.
        is_name = name.isupper() or sum(map(str.isupper, name)) > 1 or not name_before.isupper()
        if space or not is_name:
            return False
        return not closes_inner or self._is_followed_by_sgf(_UP_TO_BRACKET, lead_in.end())

    def _is_followed_by_sgf(self, value: re.Pattern[str], at: int) -> bool:
        match = value.match(self._text, at)
        return bool(match and _LEAD_IN.match(self._text, match.end()))

    def _reaches_next_node(self, at: int) -> bool:
        """Whether nothing but whole properties stands between `at` and a new node or the end."""
        if at > self._known_until:
            while (lead_in := _LEAD_IN.match(self._text, at)) and not _begins_node(lead_in):
                if (value := _UP_TO_BRACKET.match(self._text, lead_in.end())) is None:
                    break
                at = value.end()
            self._known_until = at
            self._known_answer = bool(
                _begins_node(lead_in) if lead_in else _END_OF_GAME.match(self._text, at)
            )
        return self._known_answer


def _begins_node(lead_in: re.Match[str]) -> bool:
    return ";" in lead_in[1] and (lead_in[2] or "").isupper()
