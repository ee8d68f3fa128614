"""What programs and stored files may rely on. A release may add to both records, and no more.

`PYTHONPATH=. python tests/test_surface.py` adds today's names to `surface.txt`. `samples/` has a
file in each format and version that a release has written.
"""

import dataclasses
import inspect
import json
import pickle
import re
import shutil
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest
from random_network import random_network
from running import katacy as command
from training_rows import needs

import katacy
from katacy.command.flags import FlagParser
from katacy.command.subcommands import SUBCOMMANDS
from katacy.core.settings import SCHEMA
from katacy.engine.catalog import LISTINGS
from katacy.neuralnet.backends import fastest
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.tuning.tuning_file import TuningFile

RECORD, SAMPLES = Path(__file__).with_name("surface.txt"), Path(__file__).with_name("samples")


def parameters(name, function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if one.kind in (one.KEYWORD_ONLY, one.VAR_KEYWORD) else place
        default = "" if one.default is one.empty else f"={one.default!r}"
        yield f"python {name}({where}: {one.name}{default})"


def python_names():
    for name in katacy.__all__:
        yield f"python {name}"
        if not inspect.isclass(kind := getattr(katacy, name)):
            continue
        if dataclasses.is_dataclass(kind):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(kind))
        elif "__init__" in vars(kind):
            yield from parameters(name, kind)
        for member in (member for member in vars(kind) if not member.startswith("_")):
            yield f"python {name}.{member}"
            if callable(function := getattr(kind, member)):
                yield from parameters(f"{name}.{member}", function)


def flags():
    for name in SUBCOMMANDS:
        stop = mock.patch.object(FlagParser, "read", autospec=True, side_effect=SystemExit)
        with stop as read, suppress(SystemExit):
            import_module(f"katacy.command.{name}").run([])
        for action in read.call_args.args[0]._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                yield f"command {name} {flag}"


def surface():
    settings = (name for row in SCHEMA.values() for name in (row.name, *row.aliases))
    return {
        *python_names(),
        *flags(),
        *(f"setting {name}" for name in settings),
        *(f"network {one.short}" for one in LISTINGS),
        *(f"gtp {name}" for name in command("gtp", stdin="list_commands").stdout.split()[1:]),
    }


def test_nothing_that_was_offered_is_gone_and_nothing_is_offered_unrecorded():
    recorded, offered = set(RECORD.read_text().splitlines()), surface()
    gone, new = sorted(recorded - offered), sorted(offered - recorded)
    assert not gone, "a release offered these, so they must stay"
    assert not new, "to keep these for good, run: PYTHONPATH=. python tests/test_surface.py"


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "samples")


def succeeds(*arguments, **options):
    finished = command(*arguments, **options)
    assert finished.returncode == 0, finished.stderr
    assert not re.search("Ignoring|Skipping|unknown", finished.stderr), finished.stderr
    return finished.stdout


def test_a_stored_run_goes_on_from_its_checkpoint_and_rows(samples):
    needs("torch", "tensorboardX", "matplotlib")
    before = json.loads((samples / "run-1" / "run.json").read_text())["generations"]
    output = succeeds("loop", samples / "run-1", "-generations", 2)
    after = json.loads((samples / "run-1" / "run.json").read_text())["generations"]
    assert f"Resuming after {before[-1]['samples']} samples" in output
    assert after[:2] == before and after[2]["rows"] > before[1]["rows"] > 0


def test_a_stored_network_and_config_give_the_same_evaluation(samples):
    network = samples / "run-1" / "models" / "b1c8-s32.bin.gz"
    with pytest.warns(UserWarning, match="rules"):
        engine = katacy.Engine(network, config=samples / "genconfig.cfg", useFP16=False)
    lead = engine.evaluate([katacy.Position(5).play("C3")]).black_lead[0]
    assert lead == pytest.approx(0.2089, abs=1e-3)


def test_a_pickled_position_and_candidate_load_and_keep_their_modules():
    position, candidate = pickle.loads((SAMPLES / "pickle-1" / "results.pickle").read_bytes())
    assert position == katacy.Position(5).play("C3")
    assert isinstance(candidate, katacy.Candidate) and candidate.variation == ("B2", "pass")
    assert b"katacy.api.results" in pickle.dumps(candidate)


def test_a_stored_review_is_known_for_ours(samples):
    assert "anew" in succeeds("review", samples / "review-1" / "game.sgf", "-visits", 3)
    old, new = (
        json.loads((one / "review-1/game.review.json").read_text()) for one in (SAMPLES, samples)
    )
    assert old.keys() <= new.keys() and old["mark"] != new["mark"]
    assert all(old[part][0].keys() <= new[part][0].keys() for part in ("moves", "positions"))


@pytest.mark.parametrize("folder", ["match-1", "match-2"])
def test_a_stored_match_is_resumed(samples, folder):
    engine = "katacy gtp -model run-1/models/b1c8-s32.bin.gz -override-config maxVisits=1"
    players = [word for name in "ab" for word in ("-player", name, "-command", engine)]
    flags = "-output", folder, "-games", 2, "-boardsize", 3
    assert "After 2 games" in succeeds("match", *flags, *players, cwd=samples)


def test_a_stored_tuning_is_read(samples, monkeypatch):
    monkeypatch.setenv("KATACY_HOME", str(samples / "tuning-1"))
    tiles = TuningFile("cpu", "Sample", "1").read({"shape": {"batch": (1, 2)}})
    assert tiles == {"shape": {"batch": 2}}


def test_a_stored_fastest_backend_is_read(samples, monkeypatch):
    monkeypatch.setenv("KATACY_HOME", str(samples / "fastest-1"))
    monkeypatch.setattr(fastest, "_machine", lambda: ["Sample CPU", "onnxruntime-directml"])
    assert fastest.recall(lower(random_network())) == fastest.Winner("onnx", "directml")


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted({*RECORD.read_text().splitlines(), *surface()})) + "\n")
