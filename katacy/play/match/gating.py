"""Gating: a new network goes on to self-play only if it scores well against the best so far."""

import logging
import os
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from katacy.core.errors import KatacyError
from katacy.core.files import reason, write_whole
from katacy.core.folders import make_folder
from katacy.core.machine import usable_cores
from katacy.core.progress import show_progress
from katacy.core.settings import SECTIONS, Settings
from katacy.neuralnet.format.folder import networks_in, read_whole_network
from katacy.play.game_lists import GameLists
from katacy.play.match.config import MatchConfig, PlayerConfig
from katacy.play.match.journal import Journal
from katacy.play.match.runner import MatchRunner

_POLL_INTERVAL_S = 5
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GatingResult:
    """What became of one new network."""

    name: str
    """Its file's name in the folder of accepted or of rejected networks."""
    is_accepted: bool
    score: float | None
    """Its mean score from 0 to 1, or None if it was accepted without a match."""


class Gatekeeper:
    """Moves each network from the folder `new` to `accepted` or `rejected`.

    Each match gets a folder inside `matches`. Raises KatacyError if the folders cannot be used.
    """

    def __init__(
        self, settings: Settings, *, new: Path, accepted: Path, rejected: Path, matches: Path
    ) -> None:
        for folder in (new, accepted, rejected):
            make_folder(folder)
        self._settings = settings
        self._matches = matches
        self._new = new.resolve()
        self._accepted = accepted.resolve()
        self._rejected = rejected.resolve()
        # Networks are looked for in subfolders too, so a nested folder would be read as its parent.
        if (
            self._accepted.is_relative_to(self._new)
            or self._rejected.is_relative_to(self._new)
            or self._rejected.is_relative_to(self._accepted)
            or self._new.is_relative_to(self._accepted)
        ):
            raise KatacyError("the folders for new, accepted and rejected networks must lie apart")

    def test_all(self, *, wait_for_more: bool) -> Iterator[GatingResult]:
        """Test the new networks, oldest first. Raises KatacyError.

        A file that cannot be read may still be arriving, and is tried again once it has changed.
        """
        unreadable: set[tuple[float, Path]] = set()
        while True:
            if waiting := [entry for entry in networks_in(self._new) if entry not in unreadable]:
                _, path = waiting[0]
                try:
                    content = read_whole_network(path)
                except KatacyError as fault:
                    _log.warning("Skipping a file: %s", fault)
                    unreadable.add(waiting[0])
                else:
                    yield self._test(path, content)
            elif wait_for_more:
                time.sleep(_POLL_INTERVAL_S)
            else:
                return

    def _test(self, path: Path, content: bytes) -> GatingResult:
        name = "-".join(path.relative_to(self._new).parts)
        # Different networks may arrive one after another under one name.
        unique_name = f"{zlib.crc32(content):08x}-{name}"
        score = self._score_against_best(unique_name, content)
        is_accepted = score is None or score >= self._settings["gatingScore"]
        destination = self._accepted if is_accepted else self._rejected
        if os.path.lexists(destination / name):
            name = unique_name
        write_whole(destination / name, content)
        try:
            if path.read_bytes() == content:  # Otherwise a newer network has come, and is next.
                os.remove(path)
        except OSError as fault:
            raise KatacyError(f"cannot remove {path}: {reason(fault)}") from None
        return GatingResult(name, is_accepted, score)

    def _score_against_best(self, name: str, content: bytes) -> float | None:
        accepted = networks_in(self._accepted)
        if not accepted or not self._settings["ratingGames"]:
            return None
        _, best = accepted[-1]
        folder = self._matches / f"{name}-vs-{best.name}"
        make_folder(folder)
        candidate = folder / "candidate.bin.gz"  # The original may be overwritten meanwhile.
        write_whole(candidate, content)
        score = fmean(challenge(candidate, best, folder, self._settings))
        candidate.unlink()
        return score


def challenge(new: Path, best: Path, folder: Path, settings: Settings) -> list[float]:
    """Play a rating match in `folder`, or resume one, and return `new`'s score in each game.

    It is on self-play's usual board. Each pair of games draws its rules as self-play does, and
    territory games go on through the cleanup phases. Raises KatacyError.
    """
    config = _rating_match(new, best, folder, settings)
    try:
        journal = Journal(config)
    except KatacyError:  # The settings have changed, or the run has moved, so begin again.
        shutil.rmtree(folder / "games", ignore_errors=True)
        write_whole(folder / "match.jsonl", "")
        journal = Journal(config)
    played = {record.scheduled_game for record in journal.records}
    with closing(MatchRunner(config, journal)) as runner:
        for _ in runner.play(game for game in config.schedule() if game not in played):
            show_progress(f"Rating match: {len(journal.records)} of {config.games} games")
    show_progress()
    return [record.score("new") for record in journal.records]


def _rating_match(new: Path, best: Path, folder: Path, settings: Settings) -> MatchConfig:
    lists = GameLists(settings)
    random = np.random.default_rng(zlib.crc32(os.fsencode(folder.name)))
    komi = round(2 * settings["komiMean"]) / 2
    games = settings["ratingGames"] + settings["ratingGames"] % 2
    rules = tuple(lists.draw_rules(random).with_komi(komi) for _ in range(games // 2))
    playing = _player_settings(settings)
    return MatchConfig(
        players=(PlayerConfig("new", new, playing), PlayerConfig("best", best, playing)),
        output=folder,
        games=games,
        side=lists.usual_side,
        rules=rules[0],
        opening_moves=lists.usual_side // 2,
        seed=folder.name,
        referee=best,
        parallel=min(settings["numGameThreads"] or 4 * usable_cores(), games),
        varied_rules=rules,
        plays_cleanup=True,
    )


def _player_settings(settings: Settings) -> Settings:
    """The run's choice of hardware with a plain search, free of self-play's exploration."""
    hardware = {row.name for row in SECTIONS["Backend"]} | {"maxMemoryMB"}
    kept = Settings({name: value for name, value in settings.given.items() if name in hardware})
    search = {
        "maxVisits": settings["ratingVisits"],
        "numSearchThreads": 1,
        "preventCleanupPhase": False,
    }
    return kept.updated(search).with_defaults({"startupPrintMessageToStderr": False})
