"""Make the built-in starter network, by distilling a teacher on positions from its own games.

    python tools/make_starter.py g170-b6c96-s175395328-d26788732.bin.gz FOLDER

The recipe is configs/starter.cfg. The same command resumes. Copy FOLDER/starter.bin.gz to
katacy/neuralnet/ to ship it.
"""

import argparse
import subprocess
import sys
from pathlib import Path


def katacy(*arguments: object) -> None:
    if status := subprocess.call([sys.executable, "-m", "katacy", *map(str, arguments)]):
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("teacher", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--games", type=int, default=2000)
    parser.add_argument("--samples", type=int, default=600_000)
    parser.add_argument("--override-config", default="")
    flags = parser.parse_args()
    teacher, folder = flags.teacher, flags.folder
    recipe = "-config", "starter", "-override-config", flags.override_config
    played = sum(path.read_bytes().count(b"\n") for path in folder.glob("games/*.sgfs"))
    if left := max(flags.games - played, 0):
        katacy("selfplay", "-model", teacher, "-output", folder, "-games", left, *recipe)
    lessons = "-data", folder / "data", "-teacher", teacher, "-samples", flags.samples
    katacy("train", "-output", folder, *lessons, *recipe)
    katacy("export", "-model", folder, "-output", folder / "starter.bin.gz", "-name", "starter")


if __name__ == "__main__":
    main()
