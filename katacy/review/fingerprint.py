"""The mark near the start of each file of a review.

It names the job, so that a second run can skip it, and holds a digest of the file, so that no run
replaces a file that someone else wrote or has changed.
"""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

_DIGITS = 16
_BLANK = "0" * _DIGITS
_MARK = re.compile(rb"katacy-review-1-([0-9a-f]{16})-([0-9a-f]{16})")
_HEAD_BYTES = 1000


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]


def file_digest(path: Path) -> str | None:
    """As `digest` of its content, or None if it is no readable file."""
    with suppress(OSError):
        if os.path.isfile(path):
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGITS]
    return None


def job_name(game: object, premises: object) -> str:
    """Half of it stands for the game, and half for all else that decides the review."""
    parts = (digest(repr(part).encode("utf-8", "replace")) for part in (game, premises))
    return "".join(part[: _DIGITS // 2] for part in parts)


def blank_mark(job: str) -> str:
    """To go into a text that `seal` then completes."""
    return f"katacy-review-1-{job}-{_BLANK}"


def seal(text: str) -> bytes:
    content = text.encode("utf-8", "replace")
    return _with_digest(content, digest(content))


def job_of(path: Path) -> str | None:
    mark = _MARK.search(_read(path, _HEAD_BYTES))
    return mark[1].decode() if mark else None


def objection(path: Path, job: str) -> str | None:
    """Why this job may not replace the file, if it may not."""
    if not os.path.lexists(path):
        return None
    content = _read(path) if job_of(path) else b""
    mark = _MARK.search(content)
    if mark is None or mark[2].decode() != digest(_with_digest(content, _BLANK)):
        return "is not as a review left it"
    return None if mark[1].decode().startswith(job[: _DIGITS // 2]) else "is about another game"


def _with_digest(content: bytes, value: str) -> bytes:
    mark = _MARK.search(content)
    assert mark is not None
    return content[: mark.start(2)] + value.encode() + content[mark.end(2) :]


def _read(path: Path, count: int = -1) -> bytes:
    try:
        if os.path.isfile(path):
            with path.open("rb") as file:
                return file.read(count)
    except OSError:
        pass
    return b""
