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

import truststore

from katacy import __version__
from katacy.core.errors import KatacyError
from katacy.core.progress import progress_bar, show_progress

Result = TypeVar("Result")

MAX_BYTES = 4 * 10**9
_MAX_REPLY_BYTES = 2**20
_CHUNK_BYTES = 2**16
_TIMEOUT_S = 30
_TRIES = 5
"""A transfer gives up after this many attempts in a row that bring no new bytes."""
_LONGEST_WAIT_S = 60
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)


class _TransientError(Exception):
    """A failure that is worth a retry. `wait_s` is the server's Retry-After, if it gave one."""

    def __init__(self, cause: object, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class _SafeRedirects(urllib.request.HTTPRedirectHandler):
    """Refuses a redirect from HTTPS to anything less."""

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

    return _with_retries(url, attempt, lambda: 0)


def fetch_to(url: str, draft: Path) -> None:
    """Fetch whatever `draft` still lacks. Raises KatacyError, or OSError for a disk's fault."""
    draft.touch()
    try:
        _with_retries(url, partial(_fetch_rest, url, draft), lambda: draft.stat().st_size)
    finally:
        show_progress()


def _with_retries(
    url: str, attempt: Callable[[], Result], bytes_so_far: Callable[[], int]
) -> Result:
    """Call `attempt` until it succeeds, waiting twice as long after each failure."""
    failures, furthest = 0, bytes_so_far()
    while True:
        try:
            return attempt()
        except _TransientError as error:
            failures = 1 if bytes_so_far() > furthest else failures + 1
            furthest = max(furthest, bytes_so_far())
            if failures == _TRIES or error.wait_s > _LONGEST_WAIT_S:
                raise KatacyError(
                    f"cannot download {url}: {error}; check the connection and the proxy, or"
                    " wait a while. The same command resumes"
                ) from None
            wait_s = error.wait_s or 2 ** (failures - 1)
            show_progress()
            print(f"Trying again in {wait_s:g} s: {error}")
            time.sleep(wait_s)


def _tls_context() -> ssl.SSLContext:
    """Trusts what the system does, since python.org's Python for the Mac has no certificates.

    On a Mac and on Windows truststore ignores OpenSSL's variables, so they keep OpenSSL in charge.
    """
    if os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR"):
        return ssl.create_default_context()
    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def _open(url: str, start: int) -> HTTPResponse:
    headers = {"User-Agent": f"katacy/{__version__}"}
    if start:
        headers["Range"] = f"bytes={start}-"
    try:
        request = urllib.request.Request(url, headers=headers)
        secure = urllib.request.HTTPSHandler(context=_tls_context())
        opener = urllib.request.build_opener(_SafeRedirects, secure)
        response: HTTPResponse = opener.open(request, timeout=_TIMEOUT_S)
        return response
    except HTTPError as refusal:
        refusal.close()
        if start and refusal.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return _open(url, 0)
        cause = f"the server answered {refusal.code}"
        if refusal.code in _TRANSIENT_STATUSES:
            raise _TransientError(cause, _number(refusal.headers.get("Retry-After")) or 0) from None
        raise KatacyError(f"cannot download {url}: {cause}; check the name and the proxy") from None
    except URLError as fault:
        if isinstance(fault.reason, ssl.SSLCertVerificationError):
            raise KatacyError(
                f"cannot download {url}: its certificate is not trusted; install the system's"
                " certificates, or set SSL_CERT_FILE to your proxy's"
            ) from None
        raise _TransientError(fault.reason) from None
    except (OSError, HTTPException) as fault:
        raise _TransientError(f"the connection failed ({type(fault).__name__})") from None
    except KatacyError:
        raise
    except ValueError:
        raise KatacyError(f"cannot download {url}: it or the proxy is a bad address") from None


def _read(response: HTTPResponse, count: int) -> bytes:
    try:
        return response.read(count)
    except (OSError, HTTPException):
        raise _TransientError("the connection was cut") from None


def _fetch_rest(url: str, draft: Path) -> None:
    have = draft.stat().st_size
    with _open(url, have) as response, draft.open("ab") as file:
        total = _number(response.headers.get("Content-Length"))
        if response.status == HTTPStatus.PARTIAL_CONTENT:
            span = re.fullmatch(r"bytes (\d+)-\d+/(.+)", response.headers.get("Content-Range", ""))
            if not span or _number(span[1]) != have:
                file.truncate(0)
                raise _TransientError("the server sent the wrong part")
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
        raise _TransientError("the connection was cut")


def _number(text: str | None) -> int | None:
    return int(text) if text and re.fullmatch("[0-9]{1,18}", text) else None
