"""Runs the examples in the README, the manual and `-help`, each page's in order in one folder.

Stand-ins keep them quick and local: tiny networks, a mock download site, katacy in KataGo's place,
and flags at the end of each command that shrink its budget.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from mock_site import mock_site
from outside import unavailable
from random_network import write_random_network
from reviewing import write_game
from running import katacy
from training_rows import GAMES, TINY, needs, overrides

from katacy.command.subcommands import SUBCOMMANDS
from katacy.core.settings import SCHEMA
from katacy.core.settings.schema import Mode

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]
INSTALLS = re.compile(r"(git clone|python3 -m venv|pip install) ")
"""Those cannot run inside the tests. `.ci/run` runs the README's."""

SMALL = GAMES | TINY | {"bSizeRelProbs": "1 1", "heldOutProp": 0}
SMALL |= {"rowsPerGeneration": 50, "ratingGames": 2, "ratingVisits": 2}


def small(modes, without=()):
    """The overrides that those modes read. Any other would earn a notice."""
    names = (name for name in SMALL if SCHEMA[name].modes & modes and name not in without)
    return overrides({name: SMALL[name] for name in names})


SHRINKING = {
    "review": ["-visits", 2],
    "play": ["-visits", 2],
    "benchmark": ["-v", 4, "-n", 1, "-time", 0.1],
    "tune": ["-time", 15],
    "genconfig": ["-time", 0.2],
    "match": ["-games", 2, "-boardsize", 3, "-opening-moves", 1],
    "loop": ["-generations", 1, *small(Mode.LOOP)],
    "selfplay": ["-games", 4, *small(Mode.SELFPLAY)],
    "train": ["-samples", 64, *small(Mode.TRAIN, without=["backend"])],
    "gatekeeper": ["-quit-if-no-nets-to-test", *small(Mode.GATEKEEPER)],
    "tools/compare_speed.py": ["--rounds", 1, "--positions", 1, "--visits", 4, "--sizes", 7],
    "tools/search_scaling.py": ["--playouts", 100, "--repeats", 1, "--nodes", 0],
    "tools/mock_device.py": ["--visits", 50, "--positions", 1],
    "tools/analysis_rate.py": ["--visits", 2, "--seconds", 0.01, "--rounds", 1],
    "tools/selfplay_rate.py": ["--visits", 4, 2, "--warm-up", 1, "--seconds", 1, "--rounds", 1],
    "tools/soak.py": ["--minutes", 0, "--seed", 2],
    "tools/move_agreement.py": ["--visits", 2],
    "tools/handicap_match.py": ["--rounds", 2, "--visits", 1, "--size", 9],
    "tools/make_starter.py": [
        "--games",
        2,
        "--samples",
        64,
        "--override-config",
        small(Mode.SELFPLAY | Mode.TRAIN)[1],
    ],
}
LAUNCHER = """#!{python}
import dataclasses, os, sys
from katacy.command.cli import main
from katacy.engine import catalog
catalog.LISTINGS = [dataclasses.replace(x, site={site!r}, sha256=None) for x in catalog.LISTINGS]
program, first = os.path.basename(sys.argv[0]), "".join(sys.argv[1:2])
shrinking = {shrinking!r}
if program == "torchrun":
    arguments = [*sys.argv[1:], *shrinking["train"]]
    os.execv(sys.executable, [sys.executable, {torchrun!r}, *arguments])
sys.argv += shrinking.get(first, []) if program != "katago" else []
if "-check" in sys.argv:
    sys.argv += ["-time", "0.1"]
if first == "match":  # Before the first -player, it applies to all.
    sys.argv[2:2] = ["-override-config", "maxVisits=2"]
if program == "python":
    del os.environ["PYTHONSAFEPATH"]  # The tools import each other.
    os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
if __name__ == "__main__":
    main()
"""


@pytest.fixture
def run(tmp_path, home):
    if sys.platform == "win32":
        unavailable("the examples are for a POSIX shell")
    for name in ("net", "g170-b6c96", "b18", "b10c384"):
        write_random_network(tmp_path / f"{name}.bin.gz")
    human = write_random_network(tmp_path / "served.bin.gz", 15, human=True, seed=1)
    for name in ("game.sgf", "games/other.sgf"):
        write_game(tmp_path / name)
    (tmp_path / "mine.cfg").write_text("maxVisits = 2")
    (tmp_path / "positions.txt").write_text("D4 Q16\n")
    (tmp_path / "tools").symlink_to(ROOT / "tools")
    (programs := tmp_path / "bin").mkdir()
    local = {"PATH": f"{programs}:{os.environ['PATH']}", "no_proxy": "*", "NO_PROXY": "*"}

    def run(language, text):
        if re.search(r"katacy (loop|train|export)|make_starter", text):
            needs("torch", "tensorboardX", "matplotlib", *["ray"] * ("-ray" in text))
        if "onnx" in text:
            needs("onnx", "onnxruntime")
        if "gnugo" in text and not shutil.which("gnugo"):
            unavailable("needs GNU Go")
        site.body = (human if "human" in text else tmp_path / "net.bin.gz").read_bytes()
        program = [sys.executable] if language == "python" else ["bash", "-eo", "pipefail"]
        options = {"cwd": tmp_path, "env": os.environ | local, "input": "", "timeout": 900}
        finished = subprocess.run([*program, "-c", text], capture_output=True, text=True, **options)
        assert finished.returncode == 0, f"{text}\n{finished.stdout}\n{finished.stderr}"
        assert not re.search(
            r'^\? |"error"|Ignoring|unknown', finished.stdout + finished.stderr, re.M
        )

    with mock_site(b"") as site:
        launcher = LAUNCHER.format(
            python=sys.executable,
            site=site.url,
            torchrun=str(Path(__file__).with_name("local_torchrun.py")),
            shrinking={name: list(map(str, flags)) for name, flags in SHRINKING.items()},
        )
        for name in ("katacy", "katago", "python", "torchrun"):
            (programs / name).write_text(launcher)
            (programs / name).chmod(0o755)
        yield run


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, run):
    text = (ROOT / page).read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (ROOT / page).parent.joinpath(target).exists(), target
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.M | re.S):
        assert language in ("sh", "python", "text", "json5", "json", "gtp"), block
        if language in ("sh", "python") and not INSTALLS.match(block):
            run(language, block)


def test_each_subcommands_help_has_an_example_that_runs(run):
    listing = katacy().stdout
    for name in SUBCOMMANDS:
        example = katacy("help", name).stdout.split("example:\n")[1]
        assert f"\n  {name} " in listing and shlex.split(example)[:2] == ["katacy", name]
        if name != "runtests":  # It has a test of its own.
            run("sh", example)
