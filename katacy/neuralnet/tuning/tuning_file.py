"""The tuner's results: a JSON file for each device, in the user's cache folder."""

import hashlib
import json
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import read_lines, write_whole
from katacy.core.folders import cache_folder, make_folder
from katacy.kernels.plan import HALF_RUN, Tiles

FORMAT_VERSION = 1
MAX_FILE_MB = 16

KERNEL_VERSIONS = {"cpu": "", "cuda": "be05c30a02992808", "opencl": "cabb88b88f1e96a7"}
"""A file whose `kernels` field differs from this is stale.

Change a backend's value, to any new text, only when its kernels change so much that earlier
timings mislead. Every user of that backend must then tune again.
"""

_ADDED_PARAMETERS = {HALF_RUN: 0}
"""The defaults of the parameters that a released file may lack. Each is what that release did."""

Choices = Mapping[str, Sequence[int]]
"""The allowed values of each tuning parameter."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TuningFile:
    """The best tiles found for one device, by the key of each shape."""

    backend: str
    device: str
    driver: str

    @property
    def path(self) -> Path:
        name = re.sub(r"[^a-z0-9]+", "-", self.device.lower()).strip("-")[:100]
        return cache_folder() / "tuning" / f"{self.backend}-{name}.json"

    def read(self, choices: Mapping[str, Choices]) -> dict[str, Tiles]:
        """The stored tiles of those shapes in `choices` that have any.

        A parameter that is newer than the file gets its default. A stale or damaged file gives
        none, and logs a warning.
        """
        try:
            shapes = self._shapes()
            found = {key: _completed(shapes[key], choices[key]) for key in choices if key in shapes}
            if not all(_is_among(tiles, choices[key]) for key, tiles in found.items()):
                raise KatacyError("it is damaged")
        except KatacyError as fault:
            _log.warning("Ignoring the tuning in %s: %s; run `katacy tune` again", self.path, fault)
            return {}
        return found

    def update(self, shapes: Mapping[str, Tiles]) -> None:
        """Store these, and keep other networks' shapes. Raises KatacyError."""
        try:
            kept = self._shapes()
        except KatacyError:
            kept = {}
        content = {"version": FORMAT_VERSION, **self._identity(), "shapes": kept | dict(shapes)}
        make_folder(self.path.parent)
        write_whole(self.path, json.dumps(content, indent=1) + "\n")

    def _identity(self) -> dict[str, str]:
        """What must be unchanged since the tuning for it to apply."""
        kernels = KERNEL_VERSIONS[self.backend]
        return {"device": self.device, "driver": self.driver, "kernels": kernels}

    def _shapes(self) -> dict[str, Tiles]:
        try:
            if not self.path.exists():
                return {}
            content = json.loads("\n".join(read_lines(self.path, "tuning file", MAX_FILE_MB)))
            if content["version"] != FORMAT_VERSION:
                raise KatacyError("it is from another version of katacy")
            for name, value in self._identity().items():
                if content[name] != value:
                    raise KatacyError(f"it is stale, after a change of {name}")
            return {key: dict(tiles.items()) for key, tiles in content["shapes"].items()}
        except KatacyError:
            raise
        except OSError:
            return {}  # An unreadable cache folder is the same as no tuning.
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise KatacyError("it is damaged") from None


@cache
def kernels_digest(backend: str) -> str:
    """A hash of a GPU backend's source, so that edited kernels are checked on the device again."""
    folder = files("katacy.kernels") / ("triton" if backend == "cuda" else backend)
    sources = sorted(p.read_bytes() for p in folder.iterdir() if p.name.endswith((".py", ".cl")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def _completed(tiles: Tiles, choices: Choices) -> Tiles:
    added = {name: value for name, value in _ADDED_PARAMETERS.items() if name in choices}
    return {**added, **tiles}


def _is_among(tiles: Tiles, choices: Choices) -> bool:
    return tiles.keys() == choices.keys() and all(
        type(value) is int and value in choices[name] for name, value in tiles.items()
    )
