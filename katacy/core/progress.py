"""One line of progress, shown only on a terminal."""

import shutil
import sys

from katacy.core.files import printable


def show_progress(text: str = "") -> None:
    """Replace the line. With no text, clear it for ordinary output."""
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        print("\r" + printable(text[:width]).ljust(width), end="\r", file=sys.stderr, flush=True)


def progress_bar(share: float, width: int = 24) -> str:
    """A bar and a percentage, for a share from 0 to 1."""
    share = min(share, 1)
    return f"[{'#' * int(share * width):.<{width}}] {share:4.0%}"
