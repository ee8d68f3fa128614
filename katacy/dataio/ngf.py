"""Reads WBaduk's NGF. The format has no published description.

A header has one field a line. A move is `PM`, its number in two letters, `B` or `W`, and its column
and row as letters from `B`. An older header begins each line with `GI`, and has another order.
"""

import re
from typing import NamedTuple

from katacy.core.errors import KatacyError
from katacy.dataio.conversion import ConvertedMove, build_tree, split_lines
from katacy.dataio.tree import Node
from katacy.game.vertex import MAX_SIDE, MIN_SIDE, Color, Move


class _Layout(NamedTuple):
    """The line of each field, from 0."""

    size: int
    handicap: int
    komi: int
    date: int
    move_count: int


_USUAL = _Layout(size=1, handicap=5, komi=7, date=8, move_count=11)
_OLD = _Layout(size=6, handicap=7, komi=9, date=5, move_count=10)
_MOVE = re.compile(r"^[ \t]*+PM[A-Z]{2}([BW])([A-Z])([A-Z])[A-Z]{0,2}\s", re.M | re.I | re.A)
_NUMBER = re.compile(r"-?\d{1,6}(?:[.,]\d{1,6})?")
_DATE = re.compile(r"(\d{4})-?(\d\d?)-?(\d\d?)")
_NAME_AND_RANK = re.compile(r"(.*\S)\s+(\d\d?)(DP|P|D|K)\*?", re.IGNORECASE)
_RESULT = re.compile(r"(black|white) (wins?|loses?)\b", re.IGNORECASE)


def is_ngf(text: str) -> bool:
    """Whether the text has a line that is an NGF move."""
    return _MOVE.search(text + "\n") is not None


def parse_ngf(text: str, notices: list[str]) -> Node:
    """The game as a tree with SGF's properties. Raises KatacyError with the line of the fault."""
    lines = split_lines(text)
    is_old = sum(line.upper().startswith("GI") for line in lines[:20]) > _OLD.move_count
    layout = _OLD if is_old else _USUAL
    # Skip blank lines before the header. Its title may be blank too, so keep enough lines for it.
    end = next((at for at, line in enumerate(lines) if is_ngf(line)), len(lines))
    blank = next((at for at, line in enumerate(lines) if line), 0)
    start = min(blank, max(0, end - layout.move_count - 1))
    header = [line[2:].strip() if is_old else line for line in lines[start : start + 12]]

    def number(at: int, what: str) -> float:
        if at >= len(header) or not _NUMBER.fullmatch(header[at]):
            raise KatacyError(
                f"it is not NGF, where line {start + at + 1} is the {what}:"
                " check the path, or download the record again"
            )
        return float(header[at].replace(",", "."))

    size = int(number(layout.size, "board size"))
    handicap = int(number(layout.handicap, "handicap"))
    if not MIN_SIDE <= size <= MAX_SIDE:
        raise KatacyError(f"the board size is {size}: sides are from {MIN_SIDE} to {MAX_SIDE}")
    move_count = int(number(layout.move_count, "move count"))
    texts = {"GN": header[0]}
    if header[layout.komi]:
        komi = number(layout.komi, "komi")
        if handicap == 0 and komi.is_integer():  # An even game's half point goes unwritten.
            komi += 0.5
        texts["KM"] = f"{komi:g}"
    if date := _DATE.match(header[layout.date]):
        texts["DT"] = "{:04}-{:02}-{:02}".format(*map(int, date.groups()))
    # Nothing in the old header says which player has which color.
    texts |= {"GC": "\n".join(header[1:3])} if is_old else _players_and_result(header)
    moves = _read_moves(lines, start + layout.move_count + 1, size)
    if len(moves) < move_count:
        notices.append(f"the file has {len(moves)} of its {move_count} moves: it may be cut off")
    return build_tree(size, handicap, texts, moves)


def _players_and_result(header: list[str]) -> dict[str, str]:
    texts = {"PC": header[4]}
    for letter, line in (("W", header[2]), ("B", header[3])):
        match = _NAME_AND_RANK.fullmatch(line[:200])
        texts[f"P{letter}"] = match[1] if match else line
        texts[f"{letter}R"] = match[2] + match[3][-1].lower() if match else ""
    result = " ".join(header[10].lower().split())
    if match := _RESULT.search(result):
        black_wins = (match[1] == "black") == match[2].startswith("win")
        if "resign" in result:
            margin = "R"
        elif "time" in result:
            margin = "T"
        else:
            points = _NUMBER.search(result)
            margin = points[0].replace(",", ".") if points else ""
        texts["RE"] = f"{'B' if black_wins else 'W'}+{margin}"
    else:
        texts["GC"] = header[10]
    return texts


def _read_moves(lines: list[str], start: int, size: int) -> list[ConvertedMove]:
    moves: list[ConvertedMove] = []
    for number, line in enumerate(lines[start:], start + 1):
        if not line.upper().startswith("PM"):
            continue
        match = _MOVE.match(line.upper() + "\n")
        if match is None:
            raise KatacyError(f"line {number}, {line[:40]!r}, is not an NGF move: correct it")
        player = Color.BLACK if match[1] == "B" else Color.WHITE
        x, y = ord(match[2]) - ord("B"), ord(match[3]) - ord("B")
        on_board = [0 <= coordinate < size for coordinate in (x, y)]
        if all(on_board):
            moves.append(Move(player, (x, y)))
        elif not any(on_board):  # That is how a pass is written.
            moves.append(Move(player, None))
        elif moves:
            moves.append((player, line))
        else:
            raise KatacyError(f"the move on line {number} is off the board: correct it or the size")
    return moves
