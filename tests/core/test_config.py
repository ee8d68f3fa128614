import codecs
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from katacy.core.errors import KatacyError
from katacy.core.files import write_whole
from katacy.core.settings.config import load_settings

TEXT = '# Réglages\nmaxVisits = 12  # few\n\nlogDir = "my logs/碁 #1"\nponderingEnabled=TRUE'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "a.cfg"

    def load(content, *overrides):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings([path], overrides)

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_a_file_reads_the_same_however_it_was_saved(load, encoding, line_end):
    settings, notices = load(TEXT.replace("\n", line_end).encode(encoding))
    assert (settings["maxVisits"], settings["logDir"]) == (12, "my logs/碁 #1")
    assert settings["ponderingEnabled"] is True
    assert not notices


def test_a_code_page_is_harmless_in_a_comment_and_refused_in_a_value(load):
    assert load("maxVisits = 3 # 訪問".encode("shift-jis"))[0]["maxVisits"] == 3
    with pytest.raises(KatacyError, match=r"line 1: logDir .* UTF-8"):
        load("logDir = Réglages".encode("cp1252"))


@pytest.mark.parametrize("quote", ["", '"', "'"])
@pytest.mark.parametrize("path", [r"C:\new\go logs", "C:\\logs\\"])
def test_a_windows_path_keeps_its_backslashes(load, path, quote):
    assert load(f"logDir = {quote}{path}{quote}")[0]["logDir"] == path


@given(st.text(st.characters(exclude_categories=["C"]), min_size=1).map(str.strip).filter(bool))
def test_any_text_can_be_quoted(load, text):
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    assert load(f'logDir = "{escaped}" # comment')[0]["logDir"] == text


@given(st.binary() | st.text('maxTie=@nclud"\\# 1\n\0').map(str.encode), st.booleans())
def test_any_bytes_load_or_are_refused_by_name(load, content, marked):
    try:
        load(codecs.BOM_UTF16_LE * marked + content)
    except KatacyError as refusal:
        assert "a.cfg" in str(refusal)


def test_the_last_value_wins_under_either_name_and_the_command_line_last_of_all(load):
    text = (
        "numSearchThreads = 2\nmaxVisits = oops\nnumSearchThreadsPerAnalysisThread = 3\nmaxTime=1"
    )
    settings, _ = load(text, "maxVisits=8, maxTime=", 'rules={"ko":"SIMPLE","tax":"ALL"},')
    assert (settings["numSearchThreads"], settings["maxVisits"]) == (3, 8)
    assert not settings.is_given("maxTime")
    assert settings["rules"] == '{"ko":"SIMPLE","tax":"ALL"}'


def test_includes_are_read_in_place_relative_to_their_file(tmp_path):
    (tmp_path / "sub dir").mkdir()
    (tmp_path / "a.cfg").write_text('maxVisits=1\n@include "sub dir/b.cfg" # base\nmaxTime=1')
    (tmp_path / "sub dir/b.cfg").write_text("@include c.cfg\nmaxTime=2")
    (tmp_path / "sub dir/c.cfg").write_text("maxVisits=3\nmaxPlayouts=3")
    (tmp_path / "d.cfg").write_text("maxPlayouts=4")
    settings, _ = load_settings([tmp_path / "a.cfg", tmp_path / "d.cfg"])
    assert [settings[key] for key in ("maxVisits", "maxTime", "maxPlayouts")] == [3, 1, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nmaxVisits = -4", r"a\.cfg, line 2: maxVisits must be an integer from 1 .* '-4'"),
        ("backend = abacus", "line 1: backend must be one of auto, cpu"),
        ("maxVisits 4", "line 1: expected `key = value`"),
        ('logDir = "open', "closing quote"),
        ("@include a.cfg", "includes itself"),
        ("@include b.cfg", r"cannot read the config file .*b\.cfg.*a\.cfg, line 1"),
        (b"\x1f\x8b\x08\0\x01\x02\x03\x04", "is not text"),
        pytest.param("#" * 2**21, "over 1 MB", id="huge"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(load, text, message):
    with pytest.raises(KatacyError, match=message):
        load(text)


def test_includes_may_reach_only_100_files(tmp_path):
    (tmp_path / "b.cfg").write_text("maxVisits = 7")
    (path := tmp_path / "a.cfg").write_text("@include b.cfg\n" * 100)
    assert load_settings([path], [])[0]["maxVisits"] == 7
    path.write_text("@include b.cfg\n" * 101)
    with pytest.raises(KatacyError, match="more than 100 files"):
        load_settings([path], [])


def test_only_keys_that_may_matter_earn_a_notice(load):
    _, notices = load("maxVists = 5\ncudaUseFP16 = true\nnnMaxBatchSize = 8\nuseEvalCache = 1")
    assert len(notices) == 2
    assert "maxVists (did you mean maxVisits?)" in notices[0]
    assert "useEvalCache, which katacy does not support" in notices[1]


@pytest.mark.parametrize("name", ["gtp", "analysis", "server_bot", "human"])
def test_our_examples_load_without_a_notice_even_with_their_options_on(load, name):
    text = (Path(__file__).parents[2] / "configs" / f"{name}.cfg").read_text("utf-8")
    settings, notices = load(re.sub(r"(?m)^# (?=\w+ = )", "", text))
    assert settings.is_given("logDir") or settings.is_given("humanSLProfile")
    assert not notices


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(KatacyError, match="cannot write"):
        write_whole(tmp_path / "taken", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_the_devices_of_katagos_server_threads_make_one_list():
    keys = "cudaDeviceToUseThread0=2,cudaDeviceToUseModel0Thread1=3,cudaDeviceToUseThread0=1"
    settings, notices = load_settings([], [keys, "openclGpuToUse=4"])
    assert (settings["cudaDeviceToUse"], settings["openclDeviceToUse"], notices) == ("1 3", "4", [])
