import codecs
import dataclasses
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import network_file
from random_network import random_network

from katacy.core.errors import KatacyError
from katacy.game.area_flags import AreaFlags
from katacy.neuralnet.format import layers
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.format.writer import encode_network
from katacy.neuralnet.info import Multipliers
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.program.reference import run_reference

NETWORK = random_network(17, width=3, human=True)
BINARY, TEXT = encode_network(NETWORK), encode_network(NETWORK, text=True)
PACKED = gzip.compress(BINARY, mtime=0)
FORMS = {"binary": BINARY, "text": TEXT, "packed": PACKED}

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("networks") / "network.bin.gz"

    def read_bytes(content):
        path.write_bytes(content)
        return read_network(path)

    return read_bytes


def assert_same(found, expected):
    np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(expected))


def outputs(network):
    shapes = [(2, 4, 3, layers.PLANES), (2, layers.GLOBALS)]
    shapes += [(2, layers.METADATA)] if network.info.uses_metadata else []
    chance = np.random.default_rng(0)
    return run_reference(lower(network), [chance.random(shape) for shape in shapes])


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "packed"])
@pytest.mark.parametrize("text", [False, True], ids=["bin", "txt"])
@pytest.mark.parametrize("version", range(8, 18))
def test_every_version_and_form_reads_back_exactly(read, version, text, pack):
    network = random_network(version, seed=version, human=version in (15, 17))
    found = read(pack(encode_network(network, text=text)))
    assert_same(found, network)
    np.testing.assert_equal(outputs(found), outputs(network))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (AreaFlags.ASSUME_SUICIDE, b"1 0"),
        (AreaFlags.EXCLUDE_BESIDE_ATARI, b"0 1"),
        (AreaFlags.ASSUME_SUICIDE | AreaFlags.EXCLUDE_BESIDE_ATARI, b"1 1"),
    ],
)
def test_the_header_keeps_its_multipliers_and_flags(read, flags, words):
    multipliers = Multipliers(1, 2, 3, 4, 5, 6, 0.5)
    info = dataclasses.replace(NETWORK.info, multipliers=multipliers, area_flags=flags)
    content = encode_network(dataclasses.replace(NETWORK, info=info))
    assert content.split()[12:14] == words.split() and read(content).info == info


@pytest.mark.parametrize(("index", "word"), [(13, b"2"), (14, b"1"), (18, b"1")])
def test_an_unknown_header_option_is_too_new(read, index, word):
    words = TEXT.split()
    words[index] = word
    with pytest.raises(KatacyError, match="option that is too new"):
        read(b"\n".join(words))


@pytest.mark.parametrize("prefix", ["g170-b6", "b7c96h3", "b7c96h6", "random-v17-mixed"])
def test_katagos_files_survive_being_written_again(read, prefix):
    network = read_network(network_file(prefix))
    assert_same(read(encode_network(network)), network)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT,
        TEXT.replace(b"\n", b"\r\n"),
        TEXT.replace(b"\n", b"\r"),
        TEXT.replace(b"\n", b" \n\n").replace(b" ", b"\t"),
        TEXT.rstrip(),
        gzip.compress(codecs.BOM_UTF8 + TEXT.replace(b"\n", b"\r\n")),
    ],
    ids=["bom", "crlf", "cr", "gaps", "no last newline", "packed bom crlf"],
)
def test_text_reads_the_same_as_editors_save_it(read, content):
    assert_same(read(content), NETWORK)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (b"\n <!DOCTYPE html><html>Not found</html>", "web page"),
        (gzip.compress(b"<html></html>"), "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"PK\3\4" + bytes(99), "zip archive"),
        (gzip.compress(PACKED), "packed twice"),
        (TEXT.decode().encode("utf-16"), "UTF-16"),
        (b"Forbidden", "not a KataGo network"),
        (b"maxVisits = 100\n", "not a KataGo network"),
        (bytes(100_000), "not a KataGo network"),
        (BINARY.replace(b"\n17\n", b"\n18\n", 1), "version 18 .* too new; upgrade"),
        (BINARY.replace(b"\n17\n", b"\n7\n", 1), "version 7 .* too old"),
        (BINARY.replace(b"_MISH", b"_GELU"), "unknown activation 'GELU'; upgrade"),
        (BINARY.replace(b"gpool_block", b"fancy_block"), "unknown kind 'fancy_block'; upgrade"),
        (BINARY.replace(b"\n22\n", b"\n23\n", 1), "input planes is '23', not 22"),
        (BINARY[:-5] + np.float32("nan").tobytes(), "not a finite number"),
        (BINARY + b"more", "data follows"),
        (BINARY.replace(b"\n", b"\r\n"), "corrupt"),
        (PACKED[:-8] + bytes(4) + PACKED[-4:], "packed data is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_line_with_its_name_and_the_cause(read, content, cause):
    with pytest.raises(KatacyError, match=rf"^cannot load .*network\.bin\.gz: .*{cause}.*\Z"):
        read(content)


@pytest.mark.parametrize("name", ["missing.bin.gz", "~no-such-user/missing.bin.gz", "a\0b"])
def test_a_missing_file_is_named(name):
    with pytest.raises(KatacyError, match=f"{name}: there is no such file"):
        read_network(name)


def test_a_folder_is_not_a_network(tmp_path):
    with pytest.raises(KatacyError, match=r"give the path of a readable \.bin\.gz file"):
        read_network(tmp_path)


@seeded
@given(st.sampled_from(sorted(FORMS)), st.data())
def test_a_file_cut_anywhere_is_called_cut_off(read, form, data):
    # A text file that ends within its last number cannot be told from a whole one.
    length = data.draw(st.integers(20, len(FORMS[form]) - 20))
    with pytest.raises(KatacyError, match="cut off"):
        read(FORMS[form][:length])


@pytest.mark.parametrize("word", [b"ACTIVATION_MISH", b"gpool_block", b"1e-20", b"@BIN@", b" -0."])
def test_a_file_cut_inside_a_word_is_called_cut_off(read, word):
    content = BINARY if word == b"@BIN@" else TEXT
    for length in range(1, len(word) + 1):
        with pytest.raises(KatacyError, match="cut off"):
            read(content[: content.index(word) + length])


@seeded
@given(st.integers(10, len(PACKED) - 1), st.integers(1, 255))
def test_damage_to_packed_data_never_changes_the_network(read, index, change):
    damaged = bytearray(PACKED)
    damaged[index] ^= change
    try:
        network = read(damaged)
    except KatacyError as error:
        assert "download it again" in str(error)
    else:
        assert_same(network, NETWORK)  # Padding bits carry nothing.


@seeded
@given(
    st.integers(0, TEXT.count(b"\n") - 1),
    st.sampled_from([b"", b"0", b"1", b"2", b"3", b"-1", b"16384", b"9" * 999, b"nan", b"@BIN@"])
    | st.binary(max_size=4),
)
def test_a_changed_line_gives_an_error_or_a_network_that_runs(read, index, line):
    lines = TEXT.split(b"\n")
    lines[index] = line
    try:
        network = read(b"\n".join(lines))
    except KatacyError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert [output.shape for output in outputs(network)] == [o.shape for o in outputs(NETWORK)]
