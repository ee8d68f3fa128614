"""Reads Pandanet's UGF, also named UGI. The format has no official description.

Sections begin with a line such as `[Header]`, whose lines are `Name=value`. Under `[Data]` a move
is `QP,B1,1,0`: column and row, color and team member, move number, and seconds used. Stones that
stand before the first move have the number 0.
"""

import re
from collections.abc import Mapping

from katacy.core.errors import KatacyError
from katacy.dataio.conversion import ConvertedMove, build_tree, split_lines
from katacy.dataio.tree import Node, format_point
from katacy.game.vertex import MAX_SIDE, MIN_SIDE, Color, Vertex

Line = tuple[int, str]
"""A line's number from 1, and its text."""

_HEADER = re.compile(r"^[^\S\n]*+\[Header\][^\S\n]*+$", re.MULTILINE | re.IGNORECASE)
_SECTION = re.compile(r"\[(\w++)\]")
_MOVE = re.compile(r"([A-Z]{2}),(?:([BW])\d?|MK),(\d{1,6})(?:,.*)?")
_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_MARGIN = re.compile(r"\d{1,4}(?:[.,]\d{1,4})?")
_COLORS = {color.letter: color for color in Color}
_PASS_COLUMNS = "YZ"
_ENDINGS = {"C": "R", "T": "T", "F": "F"}
_RESULTS_WITHOUT_WINNER = {"D": "0", "N": "Void"}
_RULES = {"JPN": "Japanese", "CH": "Chinese"}


def is_ugf(text: str) -> bool:
    """Whether the text has UGF's `[Header]` line."""
    return _HEADER.search(text) is not None


def parse_ugf(text: str, notices: list[str]) -> Node:
    """The game as a tree with SGF's properties. Raises KatacyError with the line of the fault."""
    header, data = _read_sections(text, notices)
    size = _read_size(header.get("size") or "19")
    # Rows count from the bottom in IGS's coordinates, and otherwise from the top.
    from_bottom = header.get("coordinatetype", "").upper() == "IGS"
    setup: dict[Color, list[str]] = {color: [] for color in Color}
    moves: list[ConvertedMove] = []
    is_in_order = True
    for line_number, line in data:
        match = _MOVE.fullmatch("".join(line.upper().split()))
        if match is None:
            raise _not_a_move(line_number, line, header)
        in_turn = moves[-1][0].opponent if moves else Color.BLACK
        player, number = _COLORS.get(match[2], in_turn), int(match[3])
        point = _read_point(match[1], size, from_bottom)
        if point is None and match[1][0] not in _PASS_COLUMNS:
            if not moves:
                raise KatacyError(
                    f"the move on line {line_number} is off the board: correct it or the size"
                )
            moves.append((player, line))
        elif number == 0 and point and not moves:
            setup[player].append(format_point(point))
        elif number > 0 or moves:
            moves.append((player, point))
        if is_in_order and moves and number not in _next_numbers(len(moves), setup):
            is_in_order = False
            notices.append(f"move {len(moves)} is numbered {number}: moves may be missing")
    if re.fullmatch(r"\d{1,6}", count := header.get("moves", "")) and len(moves) < int(count):
        notices.append(f"the file has {len(moves)} of its {count} moves: it may be cut off")
    root = build_tree(size, 0, _game_texts(header), moves)
    for color, points in setup.items():
        root.set(f"A{color.letter}", *points)
    return root


def _next_numbers(count: int, setup: Mapping[Color, list[str]]) -> tuple[int, ...]:
    """The numbers that move `count` may have: a handicap may be counted as the first move."""
    return (count, count + 1) if setup[Color.BLACK] else (count,)


def _read_sections(text: str, notices: list[str]) -> tuple[dict[str, str], list[Line]]:
    """The first game's header, by names in lower case, and the lines of its moves."""
    header: dict[str, str] = {}
    data: list[Line] = []
    section, seen = "", set[str]()
    for number, line in enumerate(split_lines(text), 1):
        if match := _SECTION.fullmatch(line):
            section = match[1].lower()
            if section == "header" and "data" in seen:
                notices.append("the file holds more than one game: using the first")
                break
            seen.add(section)
        elif section == "header":
            name, _, value = line.partition("=")
            header[name.strip().lower()] = value.strip()
        elif section == "data" and line and not line.startswith(("#", ".", "\x1a")):
            data.append((number, line))
    if "data" not in seen:
        raise KatacyError("it has UGF's [Header] but no [Data]: download or save it again")
    return header, data


def _read_size(text: str) -> int:
    if not re.fullmatch(r"\d{1,4}", text) or not MIN_SIDE <= int(text) <= MAX_SIDE:
        raise KatacyError(
            f"the board size {text[:20]!r} cannot be used: sides are from {MIN_SIDE} to {MAX_SIDE}"
        )
    return int(text)


def _read_point(letters: str, size: int, from_bottom: bool) -> Vertex:
    """None if it is off the board. Unlike in GTP, the letter I is a column."""
    x, y = (ord(letter) - ord("A") for letter in letters)
    if max(x, y) >= size:
        return None
    return x, size - 1 - y if from_bottom else y


def _not_a_move(number: int, line: str, header: Mapping[str, str]) -> KatacyError:
    if header.get("crypt") and "PLAIN" not in header["crypt"].upper():
        return KatacyError("its moves are encrypted: save it as SGF from Pandanet's own program")
    return KatacyError(f"line {number}, {line[:40]!r}, is not a UGF move: correct it")


def _game_texts(header: Mapping[str, str]) -> dict[str, str]:
    handicap, _, komi = (part.strip() for part in header.get("hdcp", "").partition(","))
    rules = header.get("rule", "")
    texts = {
        "HA": handicap.lstrip("0"),
        "KM": _without_padding(komi.rstrip(", ")),
        "RU": _RULES.get(rules.upper(), rules),
        "RE": _read_result(header.get("winner", "")),
        "EV": ", ".join(filter(None, map(str.strip, header.get("title", "").split(",")))),
        "PC": header.get("place", ""),
        "GC": header.get("comment", ""),
        "CP": header.get("copyright", ""),
    }
    if date := _DATE.match(header.get("date", "")):
        texts["DT"] = "{:04}-{:02}-{:02}".format(*map(int, date.groups()))
    for letter in _COLORS:
        # The fields after the name and rank include an email address, which is left out.
        player = header.get(f"player{letter.lower()}") or header.get(f"{letter.lower()}memb1", "")
        name, rank, *_ = f"{player},".split(",", 2)
        texts |= {f"P{letter}": name.strip(), f"{letter}R": rank.strip()}
    return texts


def _read_result(text: str) -> str:
    winner, _, ending = "".join(text.upper().split()).partition(",")
    if winner not in _COLORS:
        return _RESULTS_WITHOUT_WINNER.get(winner[:1], "")
    margin = _MARGIN.match(ending)
    return f"{winner}+{_without_padding(margin[0]) if margin else _ENDINGS.get(ending[:1], '')}"


def _without_padding(text: str) -> str:
    """`6.50` or `6,50` as `6.5`. Any other text stays as it is."""
    return (
        f"{float(text.replace(',', '.')):g}" if _MARGIN.fullmatch(text.removeprefix("-")) else text
    )
