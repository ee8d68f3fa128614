"""`katacy download`: lists the networks, or fetches one."""

import os

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser
from katacy.engine import catalog
from katacy.engine.download import download, listing_named


def run(arguments: list[str]) -> None:
    parser = FlagParser("download", "List KataGo's official networks, or fetch one.")
    parser.add_argument("name", nargs="?", help="a name from the list, or any kata1-... network")
    name = parser.read(arguments).name
    if name is None:
        return _print_listings()
    if name.lower() == "starter":
        return print("The starter is built in: use it with -model starter")
    listing = listing_named(name)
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
        state = "here" if os.path.isfile(path) else ""
        if path == default:
            state = "default"
        print(f"  {short:<11}{state:>8}  {summary}")
    print(f"\n`katacy download NAME` saves a network in {catalog.networks_folder()}")
