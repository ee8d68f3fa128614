"""Imports run one way: down this list."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = (
    *("command", "api", "trainer", "protocols", "review", "selfplay", "play", "engine"),
    *("search", "neuralnet", "dataio", "game", "core"),
)


def imported_by(layer):
    folder = ROOT / layer if (ROOT / layer).is_dir() else ROOT / "katacy" / layer
    texts = [
        path.read_text("utf-8")
        for path in folder.rglob("*")
        if path.suffix in (".py", ".pyx", ".pxd", ".pyi")
    ]
    assert texts
    return set(re.findall(r"^ *(?:from|c?import) katacy\.(\w+)", "\n".join(texts), re.M)) - {layer}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], "kernels"}
    assert imported_by(layer) <= allowed - ({"trainer"} if layer != "command" else set())


def test_the_kernels_know_nothing_of_the_engine():
    assert not imported_by("kernels")
