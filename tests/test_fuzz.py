"""Damaged input gets a KatacyError or an answer. `$KATACY_FUZZ_SECONDS` lengthens each test."""

import gzip
import io
import json
import os
import time
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st
from random_network import random_network, write_random_network
from reviewing import GAME
from running import Analyst, Gtp, query
from training_rows import some_rows

from katacy.core.errors import KatacyError
from katacy.core.settings import SCHEMA
from katacy.core.settings.config import load_settings
from katacy.dataio.records import read_record
from katacy.dataio.rows import read_rows
from katacy.dataio.tree import format_tree
from katacy.engine.configuration import rules_of
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.probes import probe_inputs
from katacy.neuralnet.format.writer import encode_network
from katacy.search.setting_checks import CHECKS

SECONDS = float(os.environ.get("KATACY_FUZZ_SECONDS", 0))
NUMBERS = [0, 1, -1, 2, 3, 7, 19, 25, 26, 0.5, 2**15, 2**31, 2**63, 10**30, 1e308, -1e-320]
WORDS = [*map(str, NUMBERS), "nan", "inf", "", "\0", "é", "٣", "9" * 5000, "true", "pass", "b", "w"]
WORDS += ["A1", "C3", "(0,0)", "A1,B2", "japanese", "{", '{"ko":[]}', "[", "]", "(", ")", ";", "\\"]
RECORDS = {
    "sgf": GAME.format(root="HA[2]AB[aa:bb]PL[W]CA[GBK]", fifth="AE[aa]C[x\\]]"),
    "gib": "\\HS\n\\[GAMEINFOMAIN=GRLT:0,ZIPSU:65,GONGJE:65\\]\n\\HE\n\\GS\nINI 0 1 2 &4\n"
    "STO 0 2 2 15 4\nSKI 0 3\nSTO 0 4 2 4 4\n\\GE\n",
    "ngf": "Game\n19\nw 1K\nb 2K\nsite\n2\n0\n6\n20200101 [10:00]\n5\nWhite wins by resign!\n2\n"
    "PMABWQQQQ\nPMACBDDDD\n",
    "ugf": "[Header]\nLang=SJIS\nSize=19\nHdcp=2,0.50\nWinner=B,2.50\nMoves=3\nDate=2020/01/01\n"
    "CoordinateType=IGS\nPlayerB=b,2k,,\n[Data]\nDD,B1,0,0\nPP,B1,0,0\nQC,W1,1,0\nYA,B1,2,0\n"
    "YZ,MK,3,0\n[Figure]\n",
    "txt": "(TE[Cup]KO[3.75]HD[2]RE[B+R]PB[b[2k]];W[aa]C[w [1k]: (hi [b]) :]];B[``](;W[bb]]))",
}
JSON = st.recursive(
    st.sampled_from([*NUMBERS, *WORDS, None, True, False, float("nan")]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["player", "moves", "untilDepth", "ko"]), inner, max_size=3
        )
    ),
    max_leaves=6,
)


@st.composite
def damaged(draw, original):
    data = bytearray(original)
    pieces = st.sampled_from([word.encode() for word in WORDS]) | st.binary(max_size=4)
    for _ in range(draw(st.integers(1, 4))):
        at, source = (draw(st.integers(0, len(data))) for _ in range(2))
        piece = draw(pieces | st.just(data[source : source + 30]))
        data[at : at + draw(st.sampled_from([0, 1, len(piece), 50]))] = piece
    return bytes(data)


@st.composite
def reworded(draw, text):
    """A network in text, with some of the words between its tensors changed."""
    lines = text.split(b"\n")
    places = st.sampled_from([at for at, line in enumerate(lines) if len(line) < 40])
    words = st.sampled_from([word.encode() for word in WORDS]) | places.map(lines.__getitem__)
    for at, word in draw(st.lists(st.tuples(places, words), min_size=1, max_size=3)):
        lines[at] = word
    return b"\n".join(lines)


def fuzz(strategy, check):
    end_s, cases = time.monotonic() + SECONDS, []
    options = settings(
        max_examples=100, derandomize=False, database=None, suppress_health_check=list(HealthCheck)
    )
    while not cases or time.monotonic() < end_s:

        @seed(len(cases))
        @options
        @given(strategy)
        def attempt(value):
            cases.append(None)
            with suppress(KatacyError):
                check(value)

        attempt()
    print(f"{len(cases)} cases")


@pytest.mark.parametrize("version", [8, 17])
def test_network_files(version):
    def check(content):
        backend = load_backend("net", BackendOptions("cpu", threads=1), content=content)
        backend.evaluate(*probe_inputs(backend.info, 1, 3, 2))

    binary, text = (encode_network(random_network(version), text=text) for text in (False, True))
    check(binary)
    check(text)
    fuzz(damaged(binary) | damaged(gzip.compress(binary, mtime=0)) | reworded(text), check)


@pytest.mark.parametrize("kind", RECORDS)
def test_records(kind, tmp_path):
    def check(content):
        (path := tmp_path / f"game.{kind}").write_bytes(content)
        record = read_record(path)
        assert len(record.game().moves) <= record.move_count and format_tree(record.root)

    check(RECORDS[kind].encode())
    fuzz(damaged(RECORDS[kind].encode()), check)


def test_configs(tmp_path):
    def check(content):
        (path := tmp_path / "my.cfg").write_bytes(content)
        rules_of(load_settings([path], [], CHECKS)[0])

    line = st.tuples(st.sampled_from(sorted(SCHEMA)), st.sampled_from(WORDS)).map(" = ".join)
    sample = b'rules = "japanese" # c\nmaxVisits = 5\nhumanSLProfile=rank_1d\n@include more.cfg\n'
    (tmp_path / "more.cfg").write_text("maxTime = 2")
    check(sample)
    fuzz(line.map(str.encode) | damaged(sample), check)


def test_training_rows(tmp_path):
    def check(content):
        (path := tmp_path / "rows.npz").write_bytes(content)
        assert len(set(map(len, read_rows(path).values()))) == 1

    rows, originals = {name: array[:1] for name, array in some_rows(0, 1).items()}, []
    for save in (np.savez, np.savez_compressed):
        save(file := io.BytesIO(), **rows)
        check(file.getvalue())
        originals.append(damaged(file.getvalue()))
    fuzz(st.one_of(originals), check)


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # `printsgf` writes files.
    return write_random_network(tmp_path / "net.bin.gz")


def test_gtp_lines(model):
    def check(lines):
        engine.ask("boardsize 5")
        for name, words in lines:
            engine.write(f"{name} {' '.join(words)}\n77 protocol_version")
            assert engine.read_reply()[0] in "=?" and engine.read_reply() == "=77 2"

    with Gtp(model, "maxVisits=3,backend=cpu") as engine:
        names = sorted(set(engine.ask("list_commands").split()) - {"quit", "kata-benchmark"})
        words = st.lists(st.sampled_from([*WORDS, "avoid", "interval", "fischer"]), max_size=4)
        fuzz(st.lists(st.tuples(st.sampled_from(names), words), max_size=8), check)


def test_json_queries(model):
    def check(message):
        engine.write(message if isinstance(message, str) else json.dumps(query() | message))
        engine.send({"id": "end", "action": "terminate_all"})
        engine.send(query("probe", maxVisits=1, priority=-(2**40)))
        engine.read_until(lambda reply: reply.get("id") == "probe")

    fields = [*query(), "komi", "initialStones", "initialPlayer", "analyzeTurns", "avoidMoves"]
    fields += ["allowMoves", "priorities", "maxVisits", "analysisPVLen", "action", "terminateId"]
    setting = st.dictionaries(st.sampled_from(sorted(SCHEMA)), JSON, max_size=2)
    lines = damaged(json.dumps(query()).encode()).map(lambda line: line.decode(errors="replace"))
    with Analyst(model, "maxVisits=3,backend=cpu") as engine:
        changes = st.dictionaries(st.sampled_from(fields), JSON, max_size=2)
        fuzz(changes | st.fixed_dictionaries({"overrideSettings": setting}) | lines, check)
