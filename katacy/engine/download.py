"""Fetches a network of the catalog, and checks it before it gets its name."""

import difflib
import hashlib
import json
import os
import re
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import reason, replace_file
from katacy.core.folders import held_lock, make_folder
from katacy.engine import catalog
from katacy.engine.transfer import MAX_BYTES, fetch_reply, fetch_to
from katacy.neuralnet.format.reader import read_network


def listing_named(name: str) -> catalog.Listing:
    """The catalog's entry. Raises KatacyError for an unknown name, with the nearest known one."""
    if (listing := catalog.find_listing(name)) is None:
        names = [one.short for one in catalog.LISTINGS]
        nearest = difflib.get_close_matches(name[:100].lower(), names, n=1)
        remedy = f"did you mean {nearest[0]}?" if nearest else "use " + ", ".join(names)
        raise KatacyError(f"unknown network {name!r:.60}: {remedy}")
    return listing


def download(listing: catalog.Listing) -> None:
    """Fetch a network to `listing.path` unless it is there, printing what happens.

    It resumes an interrupted download. A file under the final name has always passed the checks.
    Raises KatacyError.
    """
    path = listing.path
    make_folder(path.parent)
    busy = f"another download of {listing.short} is running: wait for it"
    with held_lock(path.with_name(f".{path.name}.lock"), busy):
        url, sha256 = (listing.url, listing.sha256) if listing.site else _ask_for_strongest()
        if os.path.isfile(path) and not _flaw(path, sha256):
            print(f"{path} is up to date")
            return
        draft = path.with_name(f".{path.name}.{hashlib.sha256(url.encode()).hexdigest()[:8]}.part")
        print(f"Downloading {url}")
        try:
            for old in set(path.parent.glob(f".{path.name}.*.part")) - {draft}:
                old.unlink()
            _fetch_checked(url, sha256, draft)
            replace_file(draft, path)
        except OSError as fault:
            raise KatacyError(
                f"cannot write in {path.parent}: {reason(fault)}; make room, or set KATACY_HOME"
            ) from None
    print(f"Saved {path}")


def _fetch_checked(url: str, sha256: str | None, draft: Path) -> None:
    """What an earlier run left may be the bad part, so a resumed download gets a second chance."""
    attempts = 2 if draft.exists() else 1
    for _ in range(attempts):
        fetch_to(url, draft)
        if not (flaw := _flaw(draft, sha256)):
            return
        draft.unlink()
    remedy = "upgrade katacy" if "too new" in str(flaw) else "try again, or check the proxy"
    raise KatacyError(f"{url} arrived, but {flaw}: nothing was kept; {remedy}")


def _flaw(path: Path, sha256: str | None) -> str | None:
    """What is wrong with a file, if anything. Reading the network also tests gzip's checksum."""
    try:
        with path.open("rb") as file:
            if sha256 and hashlib.file_digest(file, "sha256").hexdigest() != sha256:
                return "its checksum is wrong"
        read_network(path)
    except (KatacyError, OSError) as fault:
        return str(fault).removeprefix(f"cannot load the network {path}: ").partition(";")[0]
    return None


def _ask_for_strongest() -> tuple[str, str]:
    """The address and SHA-256 of the network that katagotraining.org rates highest today."""
    address = catalog.STRONGEST_API
    text = fetch_reply(address)
    try:
        reply = json.loads(text)
        url, sha256 = reply["model_file"], reply["model_file_sha256"].lower()
        is_sound = (
            re.fullmatch(rf"(https|{address.partition(':')[0]})://[!-~]+", url)
            and re.fullmatch("[0-9a-f]{64}", sha256)
            and 0 < reply["model_file_bytes"] <= MAX_BYTES
        )
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        is_sound = False
    if not is_sound:
        raise KatacyError(f"{address} named no usable network: try later, or choose another name")
    return url, sha256
