"""Make the built-in starter network, by distilling a teacher on positions from its own games.

    python tools/make_starter.py g170-b6c96-s175395328-d26788732.bin.gz FOLDER

The recipe is configs/starter.cfg. The same command resumes. Copy FOLDER/starter.bin.gz to
katacy/neuralnet/ to ship it.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from katacy.core.settings import find_setting
from katacy.core.settings.schema import Mode


def katacy(*arguments: object) -> None:
    if status := subprocess.call([sys.executable, "-m", "katacy", *map(str, arguments)]):
        sys.exit(status)


def recipe(overrides: str, stage: Mode, other: Mode) -> tuple[str, ...]:
    """A stage's config flags, without the overrides that only the other stage reads."""
    kept = []
    for pair in overrides.split(","):
        setting = find_setting(pair.partition("=")[0].strip())
        if setting is None or stage in setting.modes or other not in setting.modes:
            kept.append(pair)
    return "-config", "starter", "-override-config", ",".join(kept)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("teacher", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--games", type=int, default=2000)
    parser.add_argument("--samples", type=int, default=600_000)
    parser.add_argument("--override-config", default="")
    flags = parser.parse_args()
    teacher, folder = flags.teacher, flags.folder
    playing = recipe(flags.override_config, Mode.SELFPLAY, Mode.TRAIN)
    training = recipe(flags.override_config, Mode.TRAIN, Mode.SELFPLAY)
    played = sum(path.read_bytes().count(b"\n") for path in folder.glob("games/*.sgfs"))
    if left := max(flags.games - played, 0):
        katacy("selfplay", "-model", teacher, "-output", folder, "-games", left, *playing)
    sources = "-data", folder / "data", "-teacher", teacher, "-samples", flags.samples
    katacy("train", "-output", folder, *sources, *training)
    katacy("export", "-model", folder, "-output", folder / "starter.bin.gz", "-name", "starter")


if __name__ == "__main__":
    main()
