import random
import re
import signal
import subprocess
import sys

import pytest
from diagrams import facts
from running import KATACY, fatal_line, katacy

from katacy.dataio.records import Record, read_record
from katacy.dataio.sgf_syntax import parse_sgf
from katacy.game.game import Game
from katacy.game.vertex import Color
from katacy.protocols.terminal.board import draw
from katacy.protocols.terminal.continuation import Continuation


def play(lines, *flags, **options):
    finished = katacy("play", "-visits", 5, *flags, stdin=lines.replace(";", "\n"), **options)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def test_moves_slips_hints_and_undo(tmp_path, home):
    lines = "undo;e5;E5;Z9;what;hint;undo;a1;save my game.sgf;save;quit;b2"
    output = play(lines, "-boardsize", 9, cwd=tmp_path)
    quoted = '"my game.sgf"' if sys.platform == "win32" else "'my game.sgf'"
    for words in ("no move to undo", "E5 is on a stone", "off the 9x9", "a: ", quoted):
        assert words in output
    moves = read_record(tmp_path / "my game.sgf").moves
    assert moves[0] == (Color.BLACK, (0, 8)) and len(moves) == 2
    assert "\x1b" not in output and not (home / "games").exists()


def test_a_handicap_game_is_saved_on_leaving_and_can_go_on(tmp_path, home):
    (mine := tmp_path / "mine.sgf").write_text("mine")
    output = play(f"a1;save {mine}", "-boardsize", 9, "-handicap", 3)
    assert "exists" in output and mine.read_text() == "mine"
    (saved,) = (home / "games").iterdir()
    game = read_record(saved).game()
    assert (len(game.setup), game.rules.komi, game.moves[0].player) == (3, 0.5, Color.WHITE)
    assert "Move 3. Komi 0.5" in play("quit", "-load", saved)


def test_a_loaded_record_is_saved_with_all_that_it_held(tmp_path):
    text = "(;SZ[9]KM[375]PB[Ann]RE[W+R]C[hello];B[ee]C[good](;W[cc];B[gg]C[slow];W[gc])(;W[aa]))"
    (tmp_path / "in.sgf").write_text(text)
    lines = "undo\na1\nsave out"
    run = katacy("play", "-visits", 2, "-load", "in.sgf", stdin=lines, cwd=tmp_path)
    assert "Fox" in run.stderr
    nodes = list(read_record(tmp_path / "out.sgf").root.main_line())
    wanted = {"PB": "Ann", "PW": "katacy", "C": "hello", "KM": "7.5", "RE": None}
    assert {name: nodes[0].get(name) for name in wanted} == wanted
    assert nodes[1].get("C") == "good" and nodes[1].children[1].get("W") == "aa"
    assert nodes[3].get("B") == "ai" and nodes[2].children[1].get("C") == "slow"


@pytest.mark.parametrize(
    "text",
    [
        "(;SZ[9])",
        "(;SZ[9]HA[2];W[aa];B[bb])",
        "(;SZ[9]B[aa]W[bb];B[cc]W[dd](;C[end])(;B[ee]))",
        "(;SZ[9]RU[Japanese];B[aa];W[bb];AE[aa]AW[ee]B[cc];C[pause];W[];B[];PL[B])",
    ],
)
def test_a_continued_record_loads_to_the_game_in_hand(text):
    chance, record = random.Random(1), Record(parse_sgf(text, []), "in")
    for _ in range(30):
        game = record.game(rules=record.usual_rules(), prevent_cleanup=True)
        continuation = Continuation(record, game)
        for _ in range(chance.randint(0, len(game.moves))):
            game.undo()
        for _ in range(chance.randint(0, 2)):
            game.play(game.player, chance.choice(game.legal_moves()))
        again = Record(parse_sgf(continuation.sgf(game, {}, None), []), "out").game()
        assert facts(again) == facts(game) and again.rules == game.rules


def test_a_game_ends_by_passes_or_resignation_and_undo_reopens_it(tmp_path, home):
    walls = "(;SZ[5]KM[0.5]RU[Chinese]AB[ca:ce][ab:bb][ad:bd]AW[da:de][eb][ed];W[])"
    (record := tmp_path / "end.sgf").write_text(walls)
    output = play("pass;a1;undo;resign;undo;score", "-load", record)
    assert re.findall(r"result is (\S+)\.", output) == ["B+4.5", "W+R"]
    assert output.count("The game is over") == 1 and "About B+" in output
    assert "handicap on 7x7" in fatal_line(katacy("play", "-boardsize", 7, "-handicap", 9))


def test_the_coloured_board_is_the_plain_one_painted():
    game = Game(9)
    game.play(Color.BLACK, (8, 2))
    plain, painted = (draw(game, {(0, 0): "a"}, color=color) for color in (False, True))
    assert "  7 . . + . . . + .(X)7" in plain and "  9 a ." in plain
    bare = re.sub(r"\x1b\[[\d;]*m", "", painted).replace("●", "X").replace("·", ".")
    assert [line.rstrip() for line in bare.splitlines()] == plain.splitlines()
    assert len(set(map(len, bare.splitlines()))) == 1


def test_leaving_keeps_what_was_saved_even_without_a_data_folder(tmp_path, home):
    home.write_text("no folder")
    play("a1;save first;undo;b1", "-boardsize", 9, cwd=tmp_path)
    firsts = {path.name[0]: read_record(path).moves[0].vertex for path in tmp_path.glob("*.sgf")}
    assert firsts == {"f": (0, 8), "2": (1, 8)}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_signal_saves_the_game(home, name):
    number = getattr(signal, name)
    with subprocess.Popen(
        [*KATACY, "play", "-visits", "2"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        process.stdin.write(b"d4\n")
        process.stdin.flush()
        next(line for line in process.stdout if b"katacy plays" in line)
        process.send_signal(number)
        assert process.wait(60) == 130
    assert read_record(next((home / "games").iterdir())).move_count == 2
