r"""Reads Tygem's GIB. The format has no published description.

A header of `\[NAME=value\]` lines stands between `\HS` and `\HE`, and the game between `\GS` and
`\GE`. There `INI` gives the handicap, `STO` a stone and `SKI` a pass.
"""

import re
from collections.abc import Mapping

from katacy.core.errors import KatacyError
from katacy.dataio.conversion import ConvertedMove, build_tree, split_lines
from katacy.dataio.tree import Node
from katacy.game.vertex import Color, Move

_SIZE = 19
_SECTION = re.compile(r"^[ \t]*+\\[HG]S[ \t]*+$", re.MULTILINE | re.IGNORECASE)
_FIELD = re.compile(r"\\\[(\w++)=(.*)\]")
_STONE = re.compile(r"STO \d+ \d+ ([12]) (\d\d?) (\d\d?)(?: .*)?")
_HANDICAP = re.compile(r"INI \d+ \d+ (\d\d?)(?:\D.*)?")
_NAME_AND_RANK = re.compile(r"(.+)\(([^()]++)\)")
_DATE = re.compile(r"(\d{4})\D{1,3}(\d\d?)\D{1,3}(\d\d?)")
_RESULTS = {0: "B+", 1: "W+", 3: "B+R", 4: "W+R", 7: "B+T", 8: "W+T"}


def is_gib(text: str) -> bool:
    """Whether the text has a line that opens one of GIB's sections."""
    return _SECTION.search(text) is not None


def parse_gib(text: str, notices: list[str]) -> Node:
    """The game as a tree with SGF's properties. Raises KatacyError with the line of the fault."""
    header: dict[str, str] = {}
    handicap = 0
    moves: list[ConvertedMove] = []
    lines = split_lines(text)
    for number, line in enumerate(lines, 1):
        words = " ".join(line.upper().split())
        if field := _FIELD.fullmatch(line):
            header[field[1].upper()] = field[2].removesuffix("\\").strip()
        elif match := _HANDICAP.fullmatch(words):
            handicap = int(match[1])
        elif (match := _STONE.fullmatch(words)) and max(int(match[2]), int(match[3])) < _SIZE:
            moves.append(Move(Color(int(match[1])), (int(match[2]), int(match[3]))))
        elif match and moves:
            moves.append((Color(int(match[1])), words))
        elif words.startswith("SKI "):
            first_player = Color.WHITE if handicap >= 2 else Color.BLACK
            moves.append(Move(moves[-1][0].opponent if moves else first_player, None))
        elif words.startswith("\\GE"):
            return build_tree(_SIZE, handicap, _game_texts(header, notices), moves)
        elif words.startswith(("STO ", "INI ")) and number < len(lines):
            raise KatacyError(f"line {number}, {line[:40]!r}, is not GIB for 19x19: correct it")
    raise KatacyError(f"the file is cut off at line {len(lines)}: download or save it again")


def _game_texts(header: Mapping[str, str], notices: list[str]) -> dict[str, str]:
    """The header as SGF's root properties. GONGJE is komi, GRLT the result, ZIPSU its margin."""
    texts = {
        "GN": header.get("GAMENAME", ""),
        "PC": header.get("GAMEPLACE", ""),
        "GC": header.get("GAMECOMMENT", ""),
    }
    for color in Color:
        name = header.get(f"GAME{color.name}NAME", "")[:200]
        match = _NAME_AND_RANK.fullmatch(name)
        texts[f"P{color.letter}"] = match[1].strip() if match else name
        texts[f"{color.letter}R"] = match[2].strip() if match else ""
    if date := _DATE.search(header.get("GAMEDATE", "")):
        texts["DT"] = "{:04}-{:02}-{:02}".format(*map(int, date.groups()))
    if (komi_tenths := _number(header, "GONGJE", "G")) is not None:
        texts["KM"] = f"{komi_tenths / 10:g}"
    if extra_points := _number(header, "DUM", "D"):
        notices.append(f"the record's dum of {extra_points} points is not counted: adjust the komi")
    code, margin_tenths = _number(header, "GRLT", "W"), _number(header, "ZIPSU", "Z")
    if code is not None and code in _RESULTS:
        margin = f"{margin_tenths / 10:g}" if code < 2 and margin_tenths else ""
        texts["RE"] = _RESULTS[code] + margin
    return texts


def _number(header: Mapping[str, str], name: str, tag: str) -> int | None:
    """Find a number in any of the three header fields in which Tygem's clients write it."""
    places = (("GAMEINFOMAIN", f"{name}:"), (f"GAME{name}", ""), ("GAMETAG", tag))
    for field, label in places:
        if match := re.search(
            rf"(?:^|,){label}(-?\d{{1,6}})(?:,|$)", header.get(field, "").upper()
        ):
            return int(match[1])
    return None
