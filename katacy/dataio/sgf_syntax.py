"""Parses SGF's syntax, versions 1 to 4, into a tree. Knows nothing of Go."""

import re
from collections.abc import Iterator

from katacy.core.errors import KatacyError
from katacy.dataio.sgf_repair import repair_brackets
from katacy.dataio.tree import Node, Properties, escape

MAX_NODES = 4_000_000
FORMATS = "SGF, GIB, NGF or UGF"

# Every repeat is possessive, so that no input makes the matching backtrack. Repeated groups are
# atomic too: before Python 3.11.5, one that failed halfway would otherwise keep what it had read.
_NAME = r"[A-Za-z][A-Za-z0-9]*+"
_TEXT = r"(?>[^\\\]]++|\\.)*+"
_VALUES = rf"(?>\s*+\[{_TEXT}\])++"
_PROPERTIES = rf"(?>\s*+{_NAME}{_VALUES})"
_TOKEN = re.compile(rf"\s*+(?:;({_PROPERTIES}*+)|([()])|({_PROPERTIES}++))", re.DOTALL)
_PROPERTY = re.compile(rf"({_NAME})({_VALUES})", re.DOTALL)
_VALUE = re.compile(rf"\[({_TEXT})\]", re.DOTALL)
_UNFINISHED = re.compile(rf"\s*+(?:{_NAME})?\s*+(?:\[{_TEXT}\\?)?\Z", re.DOTALL)
_FITTING_VALUE = re.compile(rf"\[{_TEXT}(\](?=\s*+(?:[;()\[]|{_NAME}\s*+\[)))?", re.DOTALL)
_OPENING = re.compile(rf"\s*+\(\s*+(?:;|{_NAME}\s*+\[)")
_OPENING_AMID_TEXT = re.compile(rf"\(\s*+;\s*+{_NAME}\s*+\[")
_MOVE_NODE = re.compile(r";\s*+[BW]\s*+\[")
# A text that ends in a lone backslash takes in the next property, as in `C[oh :\];W[dd]`.
_SWALLOWED_PROPERTY = re.compile(r"(?<!\\)\\\][\s;()]*+([A-Z]{1,2}\[\w[^\\\[\]]*+\]|[BW]\[\])")
_UNOPENED_BRACKET = re.compile(r"[^\[\]]*+\]")


def begins_as_sgf(text: str) -> bool:
    """Whether the text starts with an SGF game."""
    return _OPENING.match(text) is not None


def contains_sgf(text: str) -> bool:
    """Whether an SGF game starts anywhere in the text."""
    return _OPENING_AMID_TEXT.search(text) is not None


def count_fitting_values(text: str) -> int:
    """How many values are followed by valid SGF. Decoding in a wrong encoding lowers it."""
    return _FITTING_VALUE.findall(text).count("]")


def decode_each_value(data: bytes, encoding: str) -> str:
    """Decode SGF whose writer escaped bytes, even within a character, or cut characters short."""

    def decoded(value: re.Match[str]) -> str:
        plain = re.sub(r"\\([\\\]:])|\\\r?\n", r"\1", value[1]).encode("latin-1")
        return f"[{escape(plain.decode(encoding, 'replace'))}{value[2]}"

    return re.sub(rf"\[({_TEXT})(\]?)", decoded, data.decode("latin-1"), flags=re.DOTALL)


def parse_sgf(text: str, notices: list[str]) -> Node:
    """The root of the first game in `text`. Raises KatacyError with the line of the fault."""
    root, found, end = next(_parse_games(text))
    notices += found
    if _OPENING_AMID_TEXT.search(text, end):
        notices.append("the file holds more than one game: using the first")
    return root


def parse_collection(text: str) -> Iterator[tuple[Node, list[str]]]:
    """Each game's root and notices. Raises KatacyError with the line of the fault."""
    return ((root, notices) for root, notices, _ in _parse_games(text))


def _first_opening(text: str) -> re.Match[str]:
    opening = _OPENING.match(text) or _OPENING_AMID_TEXT.search(text)
    if opening is None:
        raise KatacyError(f"it is not {FORMATS}: check the path, or download the record again")
    if text.count(";") > MAX_NODES:
        raise KatacyError(f"it has over {MAX_NODES:,} nodes: save the game without its variations")
    return opening


def _parse_games(text: str) -> Iterator[tuple[Node, list[str], int]]:
    """Each game's root, notices and end. Only a game that does not parse whole is mended."""
    opening: re.Match[str] | None = _first_opening(text)
    # A repair that fails may have read all the rest of the text, so it must not happen often.
    has_failed_repair = False
    while opening:
        root, end = _parse_tree(text, opening.start())
        notices = []
        if root is None or (not has_failed_repair and _ends_early(text, end)):
            repair = repair_brackets(text, opening.start())
            mended = _parse_tree(repair.sgf, 0)[0] if repair else None
            has_failed_repair |= mended is None
            if repair and mended and repair.names:
                root, end = mended, repair.end
                names = ", ".join(name[:20] for name in repair.names[:5])
                notices.append(f"there is a stray ] in {names}: reading past it")
        if root is None:
            raise _fault(text, end)
        if swallowed := _SWALLOWED_PROPERTY.search(text, opening.start(), end):
            notices.append(
                f"{swallowed[1][:40]!r} is read as part of the text before it, which ends in a"
                " backslash: remove that backslash"
            )
        if _MOVE_NODE.search(_text_after_game(text, end)):
            notices.append("moves follow the game's closing parenthesis: ignoring them")
        yield root, notices, end
        opening = _OPENING_AMID_TEXT.search(text, end)


def _ends_early(text: str, end: int) -> bool:
    """A stray `]` before a `)` closes the tree, and leaves the rest of the game outside."""
    gap = _text_after_game(text, end)
    return bool(_UNOPENED_BRACKET.match(gap) or _MOVE_NODE.search(gap))


def _text_after_game(text: str, end: int) -> str:
    following = _OPENING_AMID_TEXT.search(text, end)
    return text[end : following.start() if following else None]


def _parse_tree(text: str, at: int) -> tuple[Node | None, int]:
    """The tree whose parenthesis opens at `at` and where it ends, or None and where it breaks."""
    node = above_root = Node()
    branch_points: list[Node] = []
    known: dict[str, Properties] = {}  # Most nodes are one of a few hundred bare moves.
    just_opened = False
    while token := _TOKEN.match(text, at):
        source, parenthesis, without_semicolon = token.groups()
        if without_semicolon and not just_opened:
            break
        at, just_opened = token.end(), parenthesis == "("
        if just_opened:
            branch_points.append(node)
        elif parenthesis:
            node = branch_points.pop()
            if not branch_points:
                return above_root.children[0], at
        else:
            source = without_semicolon or source
            if source not in known:
                known[source] = _parse_properties(source)
            node.children.append(Node(known[source]))
            node = node.children[-1]
    return None, at


def _parse_properties(source: str) -> Properties:
    properties: dict[str, list[str]] = {}
    for name, values in _PROPERTY.findall(source):
        if not name.isupper():  # Before version 4, only the capitals of `SiZe` count.
            name = name.upper() if name.islower() else re.sub(r"^[a-z0-9]+|[a-z]", "", name)
        properties.setdefault(name, []).extend(_VALUE.findall(values))
    return {name: tuple(values) for name, values in properties.items()}


def _fault(text: str, at: int) -> KatacyError:
    rest = text[at:].lstrip()
    at = len(text) - len(rest) if rest else at
    line, column = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
    where = f"line {line}, column {column}"
    if _UNFINISHED.match(rest):
        return KatacyError(f"the file is cut off at {where}: download or save it again")
    return KatacyError(
        f"{rest[:20]!r} at {where} is not SGF: correct it, and write any ] within a text as \\]"
    )
