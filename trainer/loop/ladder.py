"""A loop's record of its settings and generations, in `run.json`."""

import json
import math
import operator
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import read_lines, write_whole
from katacy.core.settings import Settings
from katacy.core.settings.schema import Value
from katacy.play.match.statistics import elo_of

FORMAT_VERSION = 1
_MAX_FILE_MB = 256


@dataclass(frozen=True)
class Rung:
    """One network. The first is the one that the run began with."""

    name: str
    samples: int
    rows: int
    """All that self-play had made by then."""
    seconds: float
    """The run's working time by then."""
    elo: float | None
    games: int
    accepted: bool

    def __post_init__(self) -> None:
        numbers = self.samples, self.rows, self.seconds, self.elo or 0, self.games
        if Path(self.name).name != self.name or not all(map(math.isfinite, numbers)):
            raise ValueError

    @property
    def file(self) -> str:
        return f"{'models' if self.accepted else 'rejected'}/{self.name}.bin.gz"


class Ladder:
    """Raises KatacyError."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "run.json"
        self.settings: dict[str, Value] = {}
        self.teacher: str | None = None
        self.rungs: list[Rung] = []
        if not os.path.lexists(self._path):
            return
        text = "\n".join(read_lines(self._path, "run's record", _MAX_FILE_MB))
        try:
            content = json.loads(text)
            if (version := operator.index(content["version"])) == FORMAT_VERSION:
                self.settings, self.teacher = dict(content["settings"]), content["teacher"]
                self.rungs = [Rung(**rung) for rung in content["generations"]]
                first = self.rungs[0] if self.rungs else None
                if not isinstance(self.teacher or "", str) or (
                    first and (first.elo is None or not first.accepted)
                ):
                    raise ValueError
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise KatacyError(f"{self._path} is damaged: restore it, or use a new folder") from None
        if version != FORMAT_VERSION:
            raise KatacyError(f"{self._path} has format {version!s:.20}: upgrade katacy")
        try:
            Settings(self.settings)
        except KatacyError as fault:
            raise KatacyError(f"{self._path}: {fault}") from None

    @property
    def best(self) -> Rung:
        return [rung for rung in self.rungs if rung.accepted][-1]

    def rating(self, scores: Sequence[float]) -> float | None:
        """From games against the best. One more, drawn, keeps a clean sweep finite."""
        base = next(rung.elo for rung in self.rungs[::-1] if rung.accepted and rung.elo is not None)
        return base + elo_of((sum(scores) + 0.5) / (len(scores) + 1)) if scores else None

    def save(self) -> None:
        content = {"version": FORMAT_VERSION, "settings": self.settings, "teacher": self.teacher}
        generations = {"generations": list(map(asdict, self.rungs))}
        write_whole(self._path, json.dumps(content | generations, indent=1) + "\n")
