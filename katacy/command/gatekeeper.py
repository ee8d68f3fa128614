"""`katacy gatekeeper`: passes a new network on to self-play if it holds its own with the best."""

import logging
import os
import shutil
import time
import zlib
from contextlib import closing
from pathlib import Path
from statistics import fmean

import numpy as np

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser
from katacy.core.errors import KatacyError
from katacy.core.files import reason, write_whole
from katacy.core.folders import make_folder
from katacy.core.machine import usable_cores
from katacy.core.progress import show_progress
from katacy.core.settings import SECTIONS, Settings
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import read_settings
from katacy.neuralnet.format.folder import networks_in, read_whole_network
from katacy.play.match.journal import Journal
from katacy.play.match.plan import Entrant, Plan
from katacy.play.match.tables import Tables
from katacy.selfplay.openings import Openings

_LOOK_EVERY_S = 5
_log = logging.getLogger(__name__)


def run(arguments: list[str]) -> None:
    parser = FlagParser("gatekeeper", "Test each new network against the last that was accepted.")
    for name, summary in (
        ("test-models-dir", "where new networks appear"),
        ("accepted-models-dir", "where self-play looks"),
        ("rejected-models-dir", "where the others go"),
        ("sgf-output-dir", "gets each match"),
    ):
        parser.add(name, summary, type=Path, required=True, metavar="FOLDER")
    parser.add("quit-if-no-nets-to-test", "do not wait for more", action="store_true")
    parser.add_config_flags()
    flags = parser.read(arguments)
    settings = read_settings(Mode.GATEKEEPER, flags.config, flags.override_config)
    folders = flags.test_models_dir, flags.accepted_models_dir, flags.rejected_models_dir
    for folder in folders:
        make_folder(folder)
    tests, accepted, rejected = (folder.resolve() for folder in folders)
    if (
        any(one.is_relative_to(tests) for one in (accepted, rejected))
        or rejected.is_relative_to(accepted)
        or tests.is_relative_to(accepted)
    ):
        raise KatacyError("the folders for new, accepted and rejected networks must lie apart")
    interrupt_on_sigterm()
    unread: set[tuple[float, Path]] = set()
    while True:
        if waiting := [one for one in networks_in(tests) if one not in unread]:
            if not _judge(waiting[0][1], tests, accepted, rejected, flags.sgf_output_dir, settings):
                unread.add(waiting[0])
        elif flags.quit_if_no_nets_to_test:
            return
        else:
            time.sleep(_LOOK_EVERY_S)


def _judge(
    path: Path, tests: Path, accepted: Path, rejected: Path, matches: Path, settings: Settings
) -> bool:
    """Move the network, or return False if it cannot be read: it may still be arriving."""
    try:
        content = read_whole_network(path)
    except KatacyError as fault:
        _log.warning("Skipping a file: %s", fault)
        return False
    name, score = "-".join(path.relative_to(tests).parts), None
    mark = f"{zlib.crc32(content):08x}"  # Networks may come one after another under one name.
    if (best := networks_in(accepted)) and settings["ratingGames"]:
        folder = matches / f"{mark}-{name}-vs-{best[-1][1].name}"
        make_folder(folder)
        write_whole(own := folder / "candidate.bin.gz", content)  # `path` may change meanwhile.
        score = fmean(challenge(own, best[-1][1], folder, settings))
        own.unlink()
    passes = score is None or score >= settings["gatingScore"]
    home = accepted if passes else rejected
    name = f"{mark}-{name}" if os.path.lexists(home / name) else name
    write_whole(home / name, content)
    try:
        if path.read_bytes() == content:  # Or else a newer network has come, and is next.
            os.remove(path)
    except OSError as fault:
        raise KatacyError(f"cannot remove {path}: {reason(fault)}") from None
    scoring = "" if score is None else f", scoring {score:.1%}"
    print(f"{'Accepted' if passes else 'Rejected'} {name}{scoring}")
    return True


def challenge(new: Path, best: Path, folder: Path, settings: Settings) -> list[float]:
    """The new network's score in each game of a match on the usual board. It resumes one.

    Each pair of games draws its rules as self-play does, and is played out as far.
    """
    own = {row.name for row in SECTIONS["Backend"]} | {"maxMemoryMB"}
    playing = Settings({name: value for name, value in settings.given.items() if name in own})
    playing = playing.updated({"maxVisits": settings["ratingVisits"], "numSearchThreads": 1})
    playing = playing.updated({"preventCleanupPhase": False})
    playing = playing.with_defaults({"startupPrintMessageToStderr": False})
    openings, random = (
        Openings(settings),
        np.random.default_rng(zlib.crc32(os.fsencode(folder.name))),
    )
    side, komi = openings.usual_side, round(2 * settings["komiMean"]) / 2
    games = settings["ratingGames"] + settings["ratingGames"] % 2
    rules = tuple(openings.draw_rules(random).with_komi(komi) for _ in range(games // 2))
    plan = Plan(
        (Entrant("new", new, playing, ()), Entrant("best", best, playing, ())),
        games=games,
        side=side,
        rules=rules[0],
        opening_moves=side // 2,
        seed=folder.name,
        referee=best,
        adjudicate=None,
        sprt=None,
        move_timeout_s=300,
        parallel=min(settings["numGameThreads"] or 4 * usable_cores(), games),
        output=folder,
        varied_rules=rules,
        plays_cleanup=True,
    )
    try:
        journal = Journal(plan)
    except KatacyError:  # The settings have changed, or the run has moved.
        shutil.rmtree(folder / "games", ignore_errors=True)
        write_whole(folder / "match.jsonl", "")
        journal = Journal(plan)
    played = {record.fixture for record in journal.records}
    with closing(Tables(plan, journal)) as tables:
        for record, sgf in tables.play([one for one in plan.fixtures() if one not in played]):
            journal.add(record, sgf)
            show_progress(f"Rating match: {len(journal.records)} of {games} games")
    show_progress()
    return [record.score("new") for record in journal.records]
