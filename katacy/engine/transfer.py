"""HTTP transfers that retry and resume. urllib follows the system's proxy settings."""

import os
import re
import ssl
import time
import urllib.request
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from typing import Any, TypeVar
from urllib.error import HTTPError, URLError

from katacy import __version__
from katacy.core.errors import KatacyError
from katacy.core.progress import progress_bar, show_progress

Result = TypeVar("Result")

MAX_BYTES = 4 * 10**9
_MAX_REPLY_BYTES = 2**20
_CHUNK_BYTES = 2**16
_TIMEOUT_S = 30
_TRIES = 5
"""In a row, of those that get no further than any before."""
_LONGEST_WAIT_S = 60
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class _Setback(Exception):
    """A fault that may pass, after `wait_s` if the server has said so."""

    def __init__(self, cause: object, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class _SafeRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, req: urllib.request.Request, *rest: Any, **named: Any) -> Any:
        following = super().redirect_request(req, *rest, **named)
        if following and following.type not in ("https", req.type):
            raise KatacyError(f"{req.full_url} leads to an insecure address: check the proxy")
        return following


def fetch_reply(url: str) -> bytes:
    """The start of a short reply. Raises KatacyError."""

    def attempt() -> bytes:
        with _open(url, 0) as response:
            return _read(response, _MAX_REPLY_BYTES)

    return _persist(url, attempt, lambda: 0)


def fetch_to(url: str, draft: Path) -> None:
    """Complete `draft`. Raises KatacyError, or OSError for a fault of the disk."""
    draft.touch()
    try:
        _persist(url, partial(_continue, url, draft), lambda: draft.stat().st_size)
    finally:
        show_progress()


def _persist(url: str, attempt: Callable[[], Result], reach: Callable[[], int]) -> Result:
    failures, furthest = 0, reach()
    while True:
        try:
            return attempt()
        except _Setback as setback:
            failures = 1 if reach() > furthest else failures + 1
            furthest = max(furthest, reach())
            if failures == _TRIES or setback.wait_s > _LONGEST_WAIT_S:
                raise KatacyError(
                    f"cannot download {url}: {setback}; check the connection and the proxy, or"
                    " wait a while. The same command resumes"
                ) from None
            wait_s = setback.wait_s or 2 ** (failures - 1)
            show_progress()
            print(f"Trying again in {wait_s:g} s: {setback}")
            time.sleep(wait_s)


def _open(url: str, start: int) -> HTTPResponse:
    headers = {"User-Agent": f"katacy/{__version__}"}
    headers |= {"Range": f"bytes={start}-"} if start else {}
    try:
        request = urllib.request.Request(url, headers=headers)
        opener = urllib.request.build_opener(_SafeRedirects)
        response: HTTPResponse = opener.open(request, timeout=_TIMEOUT_S)
        return response
    except HTTPError as refusal:
        refusal.close()
        if start and refusal.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return _open(url, 0)
        cause = f"the server answered {refusal.code}"
        if refusal.code in _PASSING_STATUSES:
            raise _Setback(cause, _number(refusal.headers.get("Retry-After")) or 0) from None
        raise KatacyError(f"cannot download {url}: {cause}; check the name and the proxy") from None
    except URLError as fault:
        if isinstance(fault.reason, ssl.SSLCertVerificationError):
            raise KatacyError(
                f"cannot download {url}: its certificate is not trusted; install the system's"
                " certificates, or set SSL_CERT_FILE to your proxy's"
            ) from None
        raise _Setback(fault.reason) from None
    except (OSError, HTTPException) as fault:
        raise _Setback(f"the connection failed ({type(fault).__name__})") from None
    except KatacyError:
        raise
    except ValueError:
        raise KatacyError(f"cannot download {url}: it or the proxy is a bad address") from None


def _read(response: HTTPResponse, count: int) -> bytes:
    try:
        return response.read(count)
    except (OSError, HTTPException):
        raise _Setback("the connection was cut") from None


def _continue(url: str, draft: Path) -> None:
    have = draft.stat().st_size
    with _open(url, have) as response, draft.open("ab") as file:
        total = _number(response.headers.get("Content-Length"))
        if response.status == HTTPStatus.PARTIAL_CONTENT:
            span = re.fullmatch(r"bytes (\d+)-\d+/(.+)", response.headers.get("Content-Range", ""))
            if not span or _number(span[1]) != have:
                file.truncate(0)
                raise _Setback("the server sent the wrong part")
            total = _number(span[2])
        else:
            have = file.truncate(0)
        start, began_s = have, time.monotonic()
        while max(have, total or 0) <= MAX_BYTES and (chunk := _read(response, _CHUNK_BYTES)):
            have += file.write(chunk)
            rate = (have - start) / 1e6 / (time.monotonic() - began_s + 1e-9)
            bar = f"{progress_bar(have / total)} of {total / 1e6:.0f} MB" if total else ""
            show_progress(f"{bar or f'{have / 1e6:.0f} MB'}, {rate:.1f} MB/s")
        if max(have, total or 0) > MAX_BYTES:
            file.truncate(0)
            raise KatacyError(f"{url} is over {MAX_BYTES // 10**9} GB, so no network: check it")
        file.flush()
        os.fsync(file.fileno())
    if have < (total or 0):
        raise _Setback("the connection was cut")


def _number(text: str | None) -> int | None:
    return int(text) if text and re.fullmatch("[0-9]{1,18}", text) else None
