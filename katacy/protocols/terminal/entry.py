"""Reading a line that the user types: a command, or a move however it is spaced."""

import re
import unicodedata
from dataclasses import dataclass

from katacy.core.errors import KatacyError

HELP = "Type a move such as D4, or pass, undo, hint, score, save [FILE], resign or quit."
_COMMANDS = ("undo", "hint", "score", "resign", "help", "quit")
_GAP = r"[\s,.:;/_-]*"
_MOVES = (
    re.compile(rf"(?P<column>[a-z]){_GAP}(?P<row>[0-9]+)\.?"),
    re.compile(rf"(?P<row>[0-9]+){_GAP}(?P<column>[a-z])\.?"),
)


@dataclass(frozen=True)
class Entry:
    """One line of the user's, parsed."""

    command: str
    """A move or a pass is the command `move`. An empty line has none."""
    argument: str = ""
    """A move for `parse_vertex`, or the file to save."""


def read_entry(line: str) -> Entry:
    """Parse a line, or raise KatacyError.

    A command word followed by a digit is refused, so that a mistyped move never ends or undoes a
    game.
    """
    line = line.lstrip("\ufeff").strip()
    text = unicodedata.normalize("NFKC", line).lower()  # An input method may give wide letters.
    if not (words := text.split()):
        return Entry("")
    if words[0] == "save":
        return Entry("save", "".join(line.split(None, 1)[1:]).strip("\"'"))
    if match := _MOVES[0].fullmatch(text) or _MOVES[1].fullmatch(text):
        if match["column"] == "i":
            raise KatacyError("There is no column I: J comes after H.")
        return Entry("move", match["column"].upper() + match["row"])
    # Q is a column too, so it stands for quit only when it is alone.
    command = "quit" if text == "q" or words[0] == "exit" else words[0]
    if command in _COMMANDS:
        if any(character.isnumeric() for character in text):
            raise KatacyError(f"Type {words[0]} alone: it takes no number or move.")
        return Entry(command)
    if text == "pass":
        return Entry("move", text)
    if text.isalpha():
        raise KatacyError(HELP)
    return Entry("move", line)
