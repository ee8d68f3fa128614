"""Finds the game records in folders, whatever they are named."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from katacy.core.files import encoding_of, files_under, printable, reason
from katacy.dataio.gib import is_gib
from katacy.dataio.ngf import is_ngf
from katacy.dataio.sgf_syntax import FORMATS, begins_as_sgf, contains_sgf
from katacy.dataio.ugf import is_ugf

_RECORDS = (".sgf", ".sgfs", ".gib", ".ngf", ".ugf", ".ugi")
_NEVER_GAMES = (
    *(".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp", ".ico", ".mp3", ".mp4", ".wav", ".pdf"),
    *("thumbs.db", "desktop.ini", ".lnk", ".exe", ".dll"),
    *(".review.html", ".review.json", ".npz", ".pt", ".bin.gz", ".cfg", ".log", "match.jsonl"),
)
_ARCHIVES = (".zip", ".7z", ".rar", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".lzh", ".ugz")
_BACKUPS = ("~", ".bak", ".orig")
_HEAD_BYTES = 2**16


def record_files(places: Sequence[Path], tell: Callable[[str], object]) -> Iterator[Path]:
    """Each place that is a file, and the game records under each that is a folder.

    A file without a usual suffix is judged by its content. `tell` gets a line for each skipped file
    that the user might have meant as a game.
    """
    for place in places:
        for path in files_under([place], ("",)):
            name = path.name.lower()
            if path == place or name.endswith(_RECORDS):
                yield path
            elif not name.endswith(_NEVER_GAMES):
                if cause := _cause_to_skip(path):
                    tell(printable(f"Skipped {path}: {cause}"))
                else:
                    yield path


def _cause_to_skip(path: Path) -> str | None:
    """Why not to read a file, or None if it begins like a game record."""
    if path.name.lower().endswith(_ARCHIVES):
        return "it is an archive: unpack it"
    if path.name.lower().endswith(_BACKUPS):
        return "it is named as a backup: give its own path to have it read"
    if not os.path.isfile(path):  # Opening a pipe could wait for ever.
        return "it is not a file"
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as fault:
        return reason(fault)
    text = head.decode(encoding_of(head), "replace").lstrip("\ufeff").replace("\r", "\n")
    if begins_as_sgf(text) or is_gib(text) or is_ngf(text) or is_ugf(text):
        return None
    if not contains_sgf(text):
        return f"it is not {FORMATS}"
    # A web page or a program may quote SGF without being a record.
    if path.suffix.lower() in ("", ".txt"):
        return None
    return "it has SGF amid other text: give its own path to have it read"
