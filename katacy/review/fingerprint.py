"""The fingerprint near the start of each file of a review: `katacy-review-1-JOB-DIGEST`.

JOB identifies the game and how it was reviewed, so that a second run can skip it. DIGEST is that
of the file itself, with zeros in its own place, so that no run replaces a file that someone else
wrote or has changed.
"""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

_DIGITS = 16
_BLANK = "0" * _DIGITS
_FINGERPRINT = re.compile(rb"katacy-review-1-([0-9a-f]{16})-([0-9a-f]{16})")
_HEAD_BYTES = 1000


def digest(content: bytes) -> str:
    """The first 16 hexadecimal digits of the SHA-256."""
    return hashlib.sha256(content).hexdigest()[:_DIGITS]


def file_digest(path: Path) -> str | None:
    """The `digest` of a file's content, or None if it is no readable file."""
    with suppress(OSError):
        if os.path.isfile(path):
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGITS]
    return None


def make_job_id(game: object, inputs: object) -> str:
    """An ID whose first half stands for the game, and the second for the review's other inputs."""
    parts = (digest(repr(part).encode("utf-8", "replace")) for part in (game, inputs))
    return "".join(part[: _DIGITS // 2] for part in parts)


def unsealed_fingerprint(job_id: str) -> str:
    """A fingerprint with a blank digest, for a text that `seal` will complete."""
    return f"katacy-review-1-{job_id}-{_BLANK}"


def seal(text: str) -> bytes:
    """Encode the text, and fill in the digest of its fingerprint."""
    content = text.encode("utf-8", "replace")
    return _with_digest(content, digest(content))


def job_id_of(path: Path) -> str | None:
    """The job in the file's fingerprint, or None if it has none or cannot be read."""
    found = _FINGERPRINT.search(_read(path, _HEAD_BYTES))
    return found[1].decode() if found else None


def why_not_replaceable(path: Path, job_id: str) -> str | None:
    """Why this job may not write `path`, as words to follow the path, or None if it may."""
    if not os.path.lexists(path):
        return None
    content = _read(path) if job_id_of(path) else b""
    found = _FINGERPRINT.search(content)
    if found is None or found[2].decode() != digest(_with_digest(content, _BLANK)):
        return "is not as a review left it"
    return None if found[1].decode().startswith(job_id[: _DIGITS // 2]) else "is about another game"


def _with_digest(content: bytes, value: str) -> bytes:
    found = _FINGERPRINT.search(content)
    assert found is not None
    return content[: found.start(2)] + value.encode() + content[found.end(2) :]


def _read(path: Path, count: int = -1) -> bytes:
    try:
        if os.path.isfile(path):
            with path.open("rb") as file:
                return file.read(count)
    except OSError:
        pass
    return b""
