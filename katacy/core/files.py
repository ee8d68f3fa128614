"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from katacy.core.errors import KatacyError

# UTF-32's little-endian mark begins with UTF-16's, so UTF-32 is tested first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REPLACE_PATIENCE_S = 2.0


def read_lines(path: Path, what: str, limit_mb: int) -> list[str]:
    """Read a text file, which messages call `what`. Raises KatacyError.

    Bytes in a legacy code page come back as lone surrogates: see `is_undecoded`.
    """
    try:
        with path.open("rb") as file:
            data = file.read(limit_mb * 2**20 + 1)
    except (OSError, ValueError) as fault:
        raise KatacyError(f"cannot read the {what} {path}: {reason(fault)}") from None
    if len(data) > limit_mb * 2**20:
        raise KatacyError(f"{path} is over {limit_mb} MB, too large for a {what}: check the path")
    encoding = encoding_of(data)
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    if "\0" in text:
        raise KatacyError(f"{path} is not text, so it is no {what}: check the path")
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def encoding_of(data: bytes) -> str:
    """The Unicode encoding of a file that begins with `data`. Without evidence, UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16: mostly ASCII, so most bytes on one side of each pair are zero.
    for side, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[side::2].count(0) > len(data) // 4:
            return encoding
    return "utf-8"


def is_undecoded(text: str) -> bool:
    """Whether text from `read_lines` holds bytes of an unknown code page."""
    return any("\udc80" <= letter <= "\udcff" for letter in text)


def printable(text: object) -> str:
    """The text with spaces for control characters, which could alter a terminal's state."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def reason(fault: Exception) -> str:
    """Why a file operation failed, in a few words."""
    return (getattr(fault, "strerror", None) or "").lower() or str(fault)


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace `path`, with text in UTF-8, or leave it as it was. Raises KatacyError."""
    with writing_whole(path) as file:
        file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)


@contextmanager
def writing_whole(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file, which replaces `path` atomically if the block succeeds.

    Raises KatacyError.
    """
    draft = path.parent / f".{path.name[:50]}.{os.getpid()}.part"
    try:
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            replace_file(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as fault:
        raise KatacyError(f"cannot write {path}: {reason(fault)}") from None


def replace_file(draft: Path, path: Path) -> None:
    """Rename `draft` to `path`, in place of any file there. Raises OSError.

    Windows refuses while either is open elsewhere, as in a virus scanner, so there it tries again.
    """
    deadline_s = time.monotonic() + _REPLACE_PATIENCE_S
    while sys.platform == "win32" and time.monotonic() < deadline_s:
        with suppress(PermissionError):
            return os.replace(draft, path)
        time.sleep(0.02)
    draft.replace(path)


def remove_drafts(folder: Path) -> None:
    """Remove the temporary files that killed processes left. Nobody may be writing there now."""
    for draft in folder.glob(".*.part"):
        with suppress(OSError):
            draft.unlink()


def files_under(places: Sequence[Path], suffixes: tuple[str, ...]) -> Iterator[Path]:
    """Each place that is a file, and the files with these suffixes under each that is a folder.

    Suffixes match in any letter case. Hidden files and folders are skipped.
    """
    for place in places:
        if not os.path.isdir(place):
            yield place
        for folder, folders, names in os.walk(place):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            wanted = (n for n in names if n.lower().endswith(suffixes) and not n.startswith("."))
            yield from (Path(folder, name) for name in sorted(wanted))
