"""Under a cap on memory, large input works, and input past a limit gets that limit named."""

import json
import random
import sys
import zipfile

import pytest
from numpy.lib import format as npy
from random_network import write_random_network
from running import Analyst, katacy, query

from katacy.core.errors import KatacyError
from katacy.dataio.rows import empty_rows, read_rows
from katacy.dataio.tree import format_point
from katacy.game.game import Game
from katacy.game.vertex import format_vertex
from katacy.neuralnet.format import tokens
from katacy.neuralnet.format.reader import read_network

if sys.platform != "linux":
    pytest.skip("needs Linux's cap on address space", allow_module_level=True)
resource = pytest.importorskip("resource")

CAP = (2**31, 2**31)  # As after `ulimit -v 2097152`.
SETTINGS = ("-override-config", "backend=cpu,maxVisits=1,numSearchThreads=1,maxMemoryMB=50")


@pytest.fixture(autouse=True)
def _few_threads(monkeypatch):
    """Each thread's stack and heap take address space."""
    monkeypatch.setenv("MALLOC_ARENA_MAX", "2")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")


def capped(*arguments, **options):
    finished = katacy(
        *arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, CAP), **options
    )
    assert "Traceback" not in finished.stderr and "bug" not in finished.stderr, finished.stderr
    return finished


def analysed(model, *queries):
    lines = "".join(json.dumps(message) + "\n" for message in queries)
    finished = capped("analysis", "-model", model, *SETTINGS, stdin=lines)
    assert finished.returncode == 0, finished.stderr
    return [json.loads(line) for line in finished.stdout.splitlines()]


def trunk(channels=8, blocks=1, size=1):
    """A network file in text, up to its first block."""
    header = f"net 8 22 19 trunk {blocks} {channels} 8 8 8 8 conv {size} {size} 22 {channels} 1 1 "
    return header + "0 " * 22 * channels + f"matrix 19 {channels} " + "0 " * 19 * channels


def block(channels, kind="ordinary_block b"):
    """A block, up to the weights of its first convolution."""
    norm = f"norm {channels} 1 0 0 " + "1 " * 2 * channels
    return f"{kind} {norm} relu conv 1 1 {channels} {channels} 1 1 "


PAST_LIMITS = {  # The file's name, the words of its refusal, and its text.
    "large.sgf": ("32 MB", lambda: "(;C[" + "x" * 2**25 + "])"),
    "deep.sgf": ("4,000,000 nodes", lambda: "(;" * 4_000_001 + ")" * 4_000_001),
    "long.sgf": ("100,000 moves", lambda: "(;" + ";B[];W[]" * 50_001 + ")"),
    "review.sgf": ("10,000 moves", lambda: "(;" + ";B[];W[]" * 5_001 + ")"),
    "wide.sgf": ("25", lambda: "(;SZ[26])"),
    "long.gib": ("200,000 lines", lambda: "\\HS\n\\HE\n\\GS\n" + "SKI 0 3\n" * 200_000),
    "long.ngf": ("200,000 lines", lambda: "Game\n19\n" + "PMABWQQQQ\n" * 200_000),
    "long.ugf": ("200,000 lines", lambda: "[Header]\n[Data]\n" + "YA,B1,1,0\n" * 200_000),
    "large.cfg": ("1 MB", lambda: "# x\n" * 2**19),
    "wide.txt": ("1 to 16384", lambda: trunk(channels=16385)),
    "deep.txt": ("1 to 1000", lambda: trunk(blocks=1001)),
    "conv.txt": ("1 to 9", lambda: trunk(size=11)),
    "tensor.txt": ("134,217,728 values", lambda: trunk(16384) + block(16384)),
    "nested.txt": (
        "8 deep",
        lambda: trunk() + (block(8, "nested_bottleneck_block b 1") + "0 " * 64) * 10,
    ),
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_a_file_past_a_limit_is_refused_by_that_limit(name, model, tmp_path):
    words, text = PAST_LIMITS[name]
    (tmp_path / name).write_text(text())
    commands = {"cfg": ("gtp", "-config", name), "txt": ("gtp", "-model", name)}
    command = commands.get(name[-3:], ("review", name, "-model", model, *SETTINGS))
    finished = capped(*command, cwd=tmp_path, stdin="genmove b\n")
    assert finished.returncode == 2 and words in finished.stderr, finished.stderr


def test_a_network_may_unpack_to_only_so_much(tmp_path, monkeypatch):
    monkeypatch.setattr(tokens, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(KatacyError, match="unpacks to more than"):
        read_network(write_random_network(tmp_path / "net.bin.gz"))


def test_rows_past_their_limit_are_refused_from_their_headers(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "rows.npz", "w") as archive:
        for name, array in empty_rows(1, 19).items():
            claim = npy.header_data_from_array_1_0(array) | {"shape": (10**7, *array.shape[1:])}
            with archive.open(f"{name}.npy", "w") as member:
                npy.write_array_header_1_0(member, claim)
    with pytest.raises(KatacyError, match="over 8 GB"):
        read_rows(path)


def test_gtp_refuses_a_long_line_and_goes_on(model):
    finished = capped("gtp", "-model", model, *SETTINGS, stdin="name " + "x" * 2**26 + "\nname\n")
    refusal, answer, _ = finished.stdout.split("\n\n")
    assert refusal.startswith("?") and "1048576" in refusal and answer.startswith("= ")


def test_the_analysis_engine_refuses_each_excess_and_goes_on(model):
    passes = [["B", "pass"], ["W", "pass"]] * 10_000
    excesses = {
        "8388608 characters": query("x" * 2**23),
        "20000 moves": query(moves=[*passes, ["B", "pass"]]),
        "20000 initialStones": query(initialStones=[["B", "A1"]] * 20_001),
        "25": query(boardXSize=26),
    }
    *refusals, answer = analysed(model, *excesses.values(), query())
    for words, refusal in zip(excesses, refusals, strict=True):
        assert words in refusal["error"]
    assert answer["rootInfo"]["visits"] == 1


def test_the_analysis_queue_refuses_turns_past_its_limit(model):
    turns = {"moves": [["B", "pass"], ["W", "pass"]] * 10_000, "analyzeTurns": [*range(20_000)]}
    settings = "backend=cpu,maxVisits=1000000000,maxMemoryMB=50,numAnalysisThreads=1"
    with Analyst(model, settings) as engine:
        resource.prlimit(engine.process.pid, resource.RLIMIT_AS, CAP)
        engine.send(*(query(str(number), **turns) for number in range(51)))
        refusal = engine.read_until(lambda reply: "error" in reply)[-1]
    assert refusal["id"] == "50" and "1000000 turns" in refusal["error"]


@pytest.fixture(scope="module")
def long_game():
    chance, game = random.Random(0), Game(9)
    for _ in range(5000):
        game.play(game.player, chance.choice(game.legal_moves()[:-1] or [None]))
    return game.moves


def test_gtp_plays_saves_and_undoes_5000_moves(model, long_game, tmp_path):
    plays = [f"play {player.letter} {format_vertex(vertex, 9)}" for player, vertex in long_game]
    lines = ["boardsize 9", "showboard", *plays, "printsgf g.sgf", "kata-search b"]
    lines += [*["undo"] * 5000, "showboard", "loadsgf g.sgf", "printsgf h.sgf"]
    finished = capped("gtp", "-model", model, *SETTINGS, stdin="\n".join(lines), cwd=tmp_path)
    replies = finished.stdout.strip().split("\n\n")
    assert len(replies) == len(lines) and all(reply[0] == "=" for reply in replies)
    assert replies[1] == replies[-3]
    assert [(tmp_path / name).read_text().count(";") for name in ("g.sgf", "h.sgf")] == [5001] * 2


def test_every_turn_of_5000_moves_is_analysed(model, long_game):
    moves = [[player.letter, format_vertex(vertex, 9)] for player, vertex in long_game]
    turns = list(range(5001))
    replies = analysed(model, query(boardXSize=9, boardYSize=9, moves=moves, analyzeTurns=turns))
    assert sorted(reply["turnNumber"] for reply in replies if "rootInfo" in reply) == turns


def test_10000_queued_queries_are_each_answered(model):
    replies = analysed(model, *(query(str(number)) for number in range(10_000)))
    assert sorted(int(reply["id"]) for reply in replies if "rootInfo" in reply) == [*range(10_000)]


def test_a_10_mb_record_is_reviewed_and_keeps_its_variations(model, long_game, tmp_path):
    nodes = [f";{player.letter}[{format_point(vertex)}]" for player, vertex in long_game[:50]]
    variation = f"({''.join(nodes[1:10])}C[{'a line to try ' * 10}])"
    text = f"(;SZ[9]{nodes[0]}({''.join(nodes[1:])}){variation * 53_000})"
    assert (tmp_path / "g.sgf").write_text(text) > 10**7
    assert capped("review", "g.sgf", "-model", model, *SETTINGS, cwd=tmp_path).returncode == 0
    assert (tmp_path / "g.review.sgf").read_text().count("a line to try " * 10) == 53_000
