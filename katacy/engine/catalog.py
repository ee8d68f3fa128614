"""Networks that go by a name: the built-in one, and KataGo's. It imports nothing slow."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.folders import data_folder

STARTER = Path(__file__).with_name("starter.bin.gz")
STARTER_HINT = "Using the small starter network. For a strong one, run: katacy download b10"
STRONGEST_API = "https://katagotraining.org/api/networks/get_strongest/"

_KATA1 = "https://media.katagotraining.org/uploaded/networks/models/kata1"
_RELEASES = "https://github.com/lightvector/KataGo/releases/download"
_KATA1_NAME = re.compile(r"kata1-[A-Za-z0-9-]{1,100}")
_SUFFIX = ".bin.gz"


@dataclass(frozen=True)
class Listing:
    """A network that can be downloaded."""

    short: str
    name: str
    site: str
    """The address of its folder. It is empty for the network that STRONGEST_API names."""
    summary: str = ""
    sha256: str | None = None
    suffix: str = _SUFFIX
    """The end of the file's name on the site, where some older networks are in the text format."""

    @property
    def url(self) -> str:
        return f"{self.site}/{self.name}{self.suffix}"

    @property
    def path(self) -> Path:
        return networks_folder() / f"{self.name}{_SUFFIX}"


LISTINGS = (
    Listing(
        "b10",
        "b10c384h6nbttflrs",
        f"{_RELEASES}/v1.17.1",
        "a small transformer of 38 MB: the choice for a CPU",
        "0ba27eced5180b3e3d0b898b280c541112989765e789d1eb6cd0d31b2b2c1229",
    ),
    Listing(
        "b18",
        "kata1-b18c384nbt-s9996604416-d4316597426",
        _KATA1,
        "a convolutional network of 98 MB, about as fast",
        "9d7a6afed8ff5b74894727e156f04f0cd36060a24824892008fbb6e0cba51f1d",
    ),
    Listing(
        "b10c512",
        "b10c512h8nbt3tflrs-fson-silu-rsnh",
        f"{_RELEASES}/v1.17.1",
        "a larger transformer, for a GPU",
    ),
    Listing(
        "b11c768",
        "b11c768h12nbt3tflrs-fson-silu",
        f"{_RELEASES}/v1.17.1",
        "the largest transformer, for a fast GPU",
    ),
    Listing("strongest", "strongest", "", "today's top network on katagotraining.org, for a GPU"),
    Listing(
        "human", "b18c384nbt-humanv0", f"{_RELEASES}/v1.15.0", "imitates people, as -human-model"
    ),
)
# The downloaded networks that make the best default, the best first.
_FOR_CPU = ("b10", "b18", "b10c512", "strongest", "b11c768")
_FOR_GPU = ("b11c768", "strongest", "b10c512", "b10", "b18")


def networks_folder() -> Path:
    return data_folder() / "networks"


def find_listing(name: str) -> Listing | None:
    """The listing with this short or full name. Any name from the kata1 run gets a listing."""
    suffix = ".txt.gz" if name.endswith(".txt.gz") else _SUFFIX
    name = name.removesuffix(suffix)
    if listed := [one for one in LISTINGS if name.lower() in (one.short, one.name)]:
        return listed[0]
    return Listing(name, name, _KATA1, suffix=suffix) if _KATA1_NAME.fullmatch(name) else None


def find_network(name: str | os.PathLike[str]) -> Path:
    """What `-model` means by a path or a name. Raises KatacyError for one not yet downloaded."""
    text = os.path.expanduser(name)
    if os.path.lexists(text):
        return Path(text)
    if text.lower() == "starter":
        return STARTER
    if (listing := find_listing(text)) is None:
        return Path(text)
    if not os.path.isfile(listing.path):
        raise KatacyError(f"the network {text} is not here yet: run `katacy download {text}`")
    return listing.path


def default_network(backend: str = "auto") -> Path:
    """The best downloaded network for this machine, or else the starter."""
    listed = {one.short: one.path for one in LISTINGS if os.path.isfile(one.path)}
    if found := [short for short in _FOR_CPU if short in listed]:
        if len(found) > 1 and _has_gpu(backend):
            found.sort(key=_FOR_GPU.index)
        return listed[found[0]]
    others = filter(os.path.isfile, networks_folder().glob(f"kata1-*{_SUFFIX}"))
    return max(others, key=os.path.getmtime, default=STARTER)


def _has_gpu(backend: str) -> bool:
    from katacy.neuralnet.backends.gpu.devices import usable_backends

    return any(backend in ("auto", name) for name in usable_backends(gpus_only=True))
