"""The layout: imports run one way, down the list of layers, and no folder grows too large."""

import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from katacy.command.subcommands import SUBCOMMANDS

ROOT = Path(__file__).parents[1]
LAYERS = (
    *("command", "api", "trainer", "protocols", "review", "selfplay", "play", "engine"),
    *("search", "neuralnet", "dataio", "game", "core"),
)
PACKAGES = (*LAYERS, "kernels")
MOST_MODULES_IN_A_FOLDER = 20
MOST_LINES_IN_COMMAND = 2500
IMPORT = re.compile(
    r"^ *(?:from (katacy[\w.]*) c?import (\([^)]*\)|.*)|c?import (katacy[\w.]*))", re.MULTILINE
)


def sources(package):
    """The text of each Python and Cython file, by its path from the root."""
    folder = ROOT / package if (ROOT / package).is_dir() else ROOT / "katacy" / package
    texts = {
        path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
        for path in folder.rglob("*")
        if path.suffix in (".py", ".pyx", ".pxd", ".pyi")
    }
    assert texts
    return texts


def imports_in(text):
    """The dotted name of all that a file imports from katacy, without that first word."""
    found = set()
    for source, names, module in IMPORT.findall(text):
        found |= {f"{source}.{name}" for name in re.findall(r"\w+", names)} or {module}
    return {name.removeprefix("katacy.") for name in found}


def files_that_import(packages, importer):
    return [
        path
        for path, text in sources(importer).items()
        if any(name.partition(".")[0] in packages for name in imports_in(text))
    ]


def test_every_form_of_import_is_seen():
    text = (
        "import katacy.a\nfrom katacy import b\n    from katacy.c cimport d\n"
        "from katacy.e import (\n    f,\n    g,\n)\nimport numpy\n"
    )
    assert imports_in(text) == {"a", "b", "c.d", "e.f", "e.g"}


def test_every_package_has_its_place_in_the_order():
    found = {path.parent.name for path in (ROOT / "katacy").glob("*/__init__.py")}
    assert found <= {*PACKAGES, "configs"}  # The configs are data, with no code.


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_none_above_it(layer):
    assert not files_that_import(LAYERS[: LAYERS.index(layer)], layer)


def test_only_commands_import_the_trainer():
    """The engine must run without PyTorch."""
    for package in set(PACKAGES) - {"command", "trainer"}:
        assert not files_that_import(["trainer"], package)


def test_the_kernels_know_nothing_of_the_engine():
    assert not files_that_import(LAYERS, "kernels")


def test_no_command_imports_a_subcommand():
    subcommands = {("command", name) for name in SUBCOMMANDS}
    for path, text in sources("command").items():
        assert not {tuple(name.split(".")[:2]) for name in imports_in(text)} & subcommands, path


def test_only_the_loader_builds_an_evaluator_or_a_search_pool():
    """A second pool for one network would double its threads, and split its batches."""
    builders = [
        path
        for package in PACKAGES
        for path, text in sources(package).items()
        if re.search(r"(?<![\w`])(?<!class )(Evaluator|SearchPool)\(", text)
    ]
    # An evaluator builds the one for its human-style network.
    assert set(builders) - {"katacy/neuralnet/evaluator.pyx"} == {"katacy/engine/loading.py"}


def test_no_folder_but_command_has_too_many_modules():
    modules = defaultdict(set)
    for package in set(PACKAGES) - {"command"}:
        for path in map(Path, sources(package)):
            if path.stem != "__init__":
                modules[path.parent].add(path.stem)  # A .pyx, its .pxd and its .pyi are one module.
    assert not [one for one, names in modules.items() if len(names) > MOST_MODULES_IN_A_FOLDER]


def test_the_commands_hold_little_more_than_flags_and_printing():
    assert sum(text.count("\n") for text in sources("command").values()) < MOST_LINES_IN_COMMAND


def test_gtp_can_start_answering_before_numpy_is_imported():
    program = "import sys, katacy.command.cli, katacy.command.gtp; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
