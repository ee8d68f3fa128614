"""The GTP engine as a library call, and the recipe for adding a command to it."""

import io
import re
import textwrap

from searching import seeded

from katacy.engine.catalog import STARTER
from katacy.protocols.gtp import commands, position
from katacy.protocols.gtp.server import serve_gtp


def replies_to(script, settings=None, **options):
    source, sink = io.BytesIO(script.replace(";", "\n").encode()), io.BytesIO()
    serve_gtp(source, sink, seeded(backend="cpu", maxVisits=2, **settings or {}), **options)
    return [reply.strip() for reply in sink.getvalue().decode().split("\n\n")[:-1]]


def test_it_plays_and_returns_at_the_end_of_its_input():
    replies = replies_to("version;boardsize 9;genmove b", model=STARTER, version="7")
    assert replies[:2] == ["= 7", "="] and re.fullmatch("= [A-HJ][1-9]", replies[2])


def test_a_network_that_cannot_load_refuses_only_the_commands_that_need_it(tmp_path):
    errors = []
    refusal, *others = replies_to(
        "genmove b;play b D4;get_komi",
        {"ponderingEnabled": True},
        model=tmp_path / "missing.bin.gz",
        on_load_error=errors.append,
    )
    assert [f"? {error}" for error in errors] == [refusal] and "missing.bin.gz" in refusal
    assert others == ["=", "= 7.5"]


def test_the_example_of_a_new_command_works(monkeypatch):
    example = re.search(r" +def count_stones.*\n.*", commands.__doc__)[0]
    names = dict(vars(position))
    exec(textwrap.dedent(example), names)
    monkeypatch.setitem(commands.COMMANDS, "count_stones", names["count_stones"])
    script = "play b D4;count_stones b;count_stones w;known_command count_stones;count_stones"
    assert replies_to(script, model=STARTER)[1:] == [
        *("= 1", "= 0", "= true"),
        "? syntax error: expected count_stones COLOR",
    ]
