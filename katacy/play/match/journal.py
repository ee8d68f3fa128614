"""The match's results on disk, from which it can be resumed.

`match.jsonl` has a header line, then a line for each finished game. A game counts once its line is
whole, so an interruption at any moment loses only the games in progress.
"""

import json
import operator
import re
from dataclasses import asdict, dataclass
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import reason, write_whole
from katacy.game.vertex import parse_vertex
from katacy.play.match.config import MatchConfig, ScheduledGame

FORMAT_VERSION = 2
_UNRECORDED_IN_FORMAT_1 = frozenset(
    ("cudaUseFP16", "openclUseFP16", "excludeTerritoryAdjacentToAtari", "ratingGames")
)
"""Settings that a player's config could hold without their reaching that format's header."""
_STARTER_PATH = re.compile(r".*[/\\]katacy[/\\](engine|neuralnet)[/\\]starter\.bin\.gz")
"""The built-in network, in any installation and where any release has kept it."""


@dataclass(frozen=True)
class GameRecord:
    """One finished game."""

    opening: int
    opening_moves: str
    black: str
    white: str
    result: str
    reason: str
    moves: int
    """The number of moves in the whole game, with the opening."""
    thinking: dict[str, tuple[int, float]]
    """For each player's name, how many moves it chose, and the seconds that they took in all."""

    def check(self, side: int) -> None:
        """Raises ValueError, KeyError or TypeError if no real game could have made this record."""
        for word in str.split(self.opening_moves):
            parse_vertex(word, side, side)
        counts = [count for name in (self.black, self.white) for count in self.thinking[name]]
        if len(counts) != 4 or sum(counts) < 0 or self.opening < 0 or not str.strip(self.result):
            raise ValueError(self)

    @property
    def scheduled_game(self) -> ScheduledGame:
        return ScheduledGame(self.opening, self.black, self.white)

    @property
    def winner(self) -> str | None:
        return {"B": self.black, "W": self.white}.get(self.result[0])

    @property
    def is_forfeit(self) -> bool:
        return self.result.endswith("+F")

    def score(self, name: str) -> float:
        return 0.5 if self.winner is None else float(self.winner == name)


class Journal:
    """Opens a match's folder, new or part played. Raises KatacyError."""

    def __init__(self, config: MatchConfig) -> None:
        self._folder = config.output
        self._path = config.output / "match.jsonl"
        self.records: list[GameRecord] = []
        try:
            for name in ("games", "logs"):
                (config.output / name).mkdir(parents=True, exist_ok=True)
            text = self._path.read_text("utf-8-sig", "replace") if self._path.exists() else ""
        except OSError as fault:
            raise KatacyError(f"cannot use the folder {config.output}: {reason(fault)}") from None
        lines = self._whole_lines(text)
        if len(lines) > 1:  # A match with no games yet may change freely.
            self._resume(lines, config)
        header = json.dumps({"version": FORMAT_VERSION, "match": config.identity()})
        write_whole(self._path, "".join(f"{line}\n" for line in [header, *lines[1:]]))

    @staticmethod
    def _whole_lines(text: str) -> list[str]:
        *lines, last = text.split("\n")
        try:
            json.loads(last)
        except ValueError:
            last = ""  # It was cut off while being written.
        return [line for line in [*lines, last] if line.strip()]

    def _resume(self, lines: list[str], config: MatchConfig) -> None:
        try:
            header = json.loads(lines[0])
            version, earlier = operator.index(header["version"]), dict(header["match"])
            if version in (1, FORMAT_VERSION):
                records = [GameRecord(**json.loads(line)) for line in lines[1:]]
                for record in records:
                    record.check(earlier["-boardsize"])
                self.records = list({record.scheduled_game: record for record in records}.values())
        except (ValueError, KeyError, TypeError):
            raise KatacyError(f"{self._path} is damaged: choose another -output") from None
        if version not in (1, FORMAT_VERSION):
            raise KatacyError(f"{self._path} has format {version}: upgrade katacy to resume it")
        for key, value in config.identity().items():
            recorded = earlier.get(key)
            if version == 1 and isinstance(value, dict) and isinstance(recorded, dict):
                recorded = {
                    k: v for k, v in value.items() if k in _UNRECORDED_IN_FORMAT_1
                } | recorded
            if _comparable(recorded) != _comparable(value):
                raise KatacyError(
                    f"{self._folder} holds a match with {key} as {json.dumps(earlier.get(key))},"
                    f" not {json.dumps(value)}: restore that, or choose another -output"
                )

    def log_path(self, name: str) -> Path:
        return self._folder / "logs" / f"{name}.log"

    def add(self, record: GameRecord, sgf: str) -> None:
        name = f"{record.opening + 1:04}_{record.black}_vs_{record.white}.sgf"
        write_whole(self._folder / "games" / name, sgf)
        try:
            with self._path.open("a", encoding="utf-8", newline="\n") as file:
                file.write(json.dumps(asdict(record)) + "\n")
        except OSError as fault:
            raise KatacyError(f"cannot write {self._path}: {reason(fault)}") from None
        self.records.append(record)


def _comparable(value: object) -> object:
    """A part of a match's identity, with one name for the starter, which an upgrade may move."""
    if isinstance(value, dict):
        return {key: _comparable(part) for key, part in value.items()}
    if isinstance(value, str) and _STARTER_PATH.fullmatch(value):
        return "starter"
    return value
