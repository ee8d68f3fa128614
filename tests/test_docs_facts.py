"""Keeps what the manual quotes true: paths, links, error messages and sample replies."""

import json
import re
from pathlib import Path

import pytest
from running import Analyst, Gtp

from katacy.engine.catalog import STARTER
from katacy.protocols.gtp.commands import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]
SOURCE_FOLDERS = ("katacy", "kernels", "trainer", "configs", "tests", "tools", "docs")
SOURCE_FILE = re.compile(r"[\w./-]*\w\.(py|pyx|pxd|pyi|h|cpp|cl|cfg|md|yml|toml)(:\d+)?")
NOT_OURS = {"docs/Analysis_Engine.md", "docs/GTP_Extensions.md"}
"""KataGo's documents, which the manual cites."""
NOT_IN_THE_SDIST = (".ci/", ".github/")


def read(page):
    return (ROOT / page).read_text("utf-8")


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", read(page), re.M | re.S)


def without_code_blocks(page):
    return re.sub(r"^```.*?^```$", "", read(page), flags=re.M | re.S)


@pytest.fixture(scope="module")
def tree():
    """The project's files and folders, each with a leading slash."""
    paths = list(ROOT.iterdir())
    for folder in (*SOURCE_FOLDERS, *NOT_IN_THE_SDIST):
        paths += (ROOT / folder).rglob("*")
    return [f"/{path.relative_to(ROOT).as_posix()}" for path in paths]


@pytest.mark.parametrize("page", PAGES)
def test_the_source_paths_that_a_page_names_exist(page, tree):
    """A page may give just the end of a path, such as `ops/mixer.h`."""
    folders = {*SOURCE_FOLDERS, ".ci", *(path.name for path in (ROOT / "katacy").iterdir())}
    quoted = [text.split()[0] for text in re.findall(r"`([^`\s][^`]*)`", without_code_blocks(page))]
    named = {
        word.split(":")[0].rstrip("/")
        for word in quoted + re.findall(r"\btools/\w+\.py", read(page))
        if SOURCE_FILE.fullmatch(word)
        or (re.fullmatch(r"[\w.]+/[\w./]*", word) and word.split("/")[0] in folders)
    }
    if not (ROOT / ".github").exists():
        named = {name for name in named if not name.startswith(NOT_IN_THE_SDIST)}
    missing = [x for x in named - NOT_OURS if not any(path.endswith(f"/{x}") for path in tree)]
    assert not missing


@pytest.mark.parametrize("page", PAGES)
def test_a_link_to_a_section_finds_its_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", read(page)):
        linked = Path(page).parent / target if target else page
        headings = re.findall(r"^#+ (.*)", without_code_blocks(linked), re.M)
        anchors = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
        assert anchor in anchors, f"{target}#{anchor}"


def test_troubleshooting_quotes_messages_that_the_code_has():
    files = [ROOT / "setup.py"]
    for folder in ("katacy", "kernels", "trainer"):
        files += [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.pyx")]
    source = "\n".join(path.read_text("utf-8") for path in files)
    source = re.sub(r'"\n\s*f?"', "", source)  # Joins a string that runs over several lines.
    messages = re.findall(r"^\| `([^`]+)` \|", read("docs/troubleshooting.md"), re.M)
    assert len(messages) > 30
    patterns = {text: ".*".join(map(re.escape, text.split("..."))) for text in messages}
    assert not [text for text, pattern in patterns.items() if not re.search(pattern, source)]


def test_the_gtp_page_names_every_command():
    undocumented = sorted(set(COMMANDS) - set(re.findall(r"[\w-]+", read("docs/gtp.md"))))
    assert not undocumented


def gtp_shape(reply):
    """The words of a reply, with `move` for each run of moves and `number` for each number."""
    text = " ".join(reply.split())
    text = re.sub(r"(?<= )-?\d[\d.]*(e-?\d+)?\b", "number", text)
    text = re.sub(r"( ([A-T]\d+|pass)\b)+", " move", text)
    return text


def test_the_sample_gtp_session_has_the_engines_replies():
    (session,) = code_blocks("docs/gtp.md", "gtp")
    exchanges = re.findall(r"^> (.*?)\n(.*?)\n\n", session, re.M | re.S)
    assert len(exchanges) == session.count("> ") > 0
    with Gtp(STARTER, "maxVisits=50,numSearchThreads=1,searchRandSeed=1,nnRandSeed=1") as engine:
        for command, shown in exchanges:
            assert gtp_shape(engine.send(command)) == gtp_shape(shown), command


def json_shape(value):
    """The field names and kinds of value in a reply. A list counts by its first item."""
    if isinstance(value, dict):
        return {name: json_shape(item) for name, item in value.items()}
    if isinstance(value, list):
        return [json_shape(value[0])]
    return float if type(value) is int else type(value)


def test_the_sample_json_replies_have_the_engines_fields():
    query, result, bad_query, error = map(json.loads, code_blocks("docs/analysis.md", "json"))
    with Analyst(STARTER) as engine:
        reply = engine.ask(query)
        assert json_shape(reply) == json_shape(result)
        assert reply["rootInfo"]["thisHash"] == result["rootInfo"]["thisHash"]
        assert engine.ask(bad_query) == error
