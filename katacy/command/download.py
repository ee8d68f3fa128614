"""Lists the networks, or fetches one and checks it before it gets its name."""

import difflib
import hashlib
import json
import os
import re
from pathlib import Path

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser
from katacy.core.errors import KatacyError
from katacy.core.files import reason
from katacy.core.folders import held_lock, make_folder
from katacy.engine import catalog
from katacy.engine.transfer import MAX_BYTES, fetch_reply, fetch_to
from katacy.neuralnet.format.reader import read_network


def run(arguments: list[str]) -> None:
    parser = FlagParser("download", "List KataGo's official networks, or fetch one.")
    parser.add_argument("name", nargs="?", help="a name from the list, or any kata1-... network")
    name = parser.read(arguments).name
    if name is None:
        return _print_listings()
    if name.lower() == "starter":
        return print("The starter is built in: use it with -model starter")
    if (listing := catalog.find_listing(name)) is None:
        names = [one.short for one in catalog.LISTINGS]
        nearest = difflib.get_close_matches(name[:100].lower(), names, n=1)
        remedy = f"did you mean {nearest[0]}?" if nearest else "use " + ", ".join(names)
        raise KatacyError(f"unknown network {name!r:.60}: {remedy}")
    interrupt_on_sigterm()
    try:
        download(listing)
    except KeyboardInterrupt:
        print("\nInterrupted. The same command resumes the download.")
        raise
    if listing.short == "human":
        print("Use it with -human-model human")
    elif catalog.default_network() == listing.path:
        print("It is now the default network")
    else:
        print(f"Use it with -model {listing.short}")


def _print_listings() -> None:
    default = catalog.default_network()
    rows = [("starter", catalog.STARTER, "built in, quick and weak")]
    rows += [(one.short, one.path, one.summary) for one in catalog.LISTINGS]
    others = sorted(set(catalog.networks_folder().glob("kata1-*.gz")) - {row[1] for row in rows})
    for short, path, summary in rows + [(path.name, path, "") for path in others]:
        state = "default" if path == default else "here" if os.path.isfile(path) else ""
        print(f"  {short:<11}{state:>8}  {summary}")
    print(f"\n`katacy download NAME` saves a network in {catalog.networks_folder()}")


def download(listing: catalog.Listing) -> None:
    """Raises KatacyError. A file under the final name has always passed the checks."""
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
            draft.replace(path)
        except OSError as fault:
            raise KatacyError(
                f"cannot write in {path.parent}: {reason(fault)}; make room, or set KATACY_HOME"
            ) from None
    print(f"Saved {path}")


def _fetch_checked(url: str, sha256: str | None, draft: Path) -> None:
    """What an earlier run left may be the bad part, so a resumed download gets a second chance."""
    for _ in range(1 + draft.exists()):
        fetch_to(url, draft)
        if not (flaw := _flaw(draft, sha256)):
            return
        draft.unlink()
    remedy = "upgrade katacy" if "too new" in str(flaw) else "try again, or check the proxy"
    raise KatacyError(f"{url} arrived, but {flaw}: nothing was kept; {remedy}")


def _flaw(path: Path, sha256: str | None) -> str | None:
    """Where no checksum is published, reading it tests gzip's own."""
    try:
        with path.open("rb") as file:
            if sha256 and hashlib.file_digest(file, "sha256").hexdigest() != sha256:
                return "its checksum is wrong"
        read_network(path)
    except (KatacyError, OSError) as fault:
        return str(fault).removeprefix(f"cannot load the network {path}: ").partition(";")[0]
    return None


def _ask_for_strongest() -> tuple[str, str]:
    """Its address and checksum."""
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
