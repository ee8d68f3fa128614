import json
import re
from types import SimpleNamespace
from unittest import mock

import pytest
from reviewing import ESCAPED, HOSTILE, review, write_game
from running import fatal_line, katacy
from training_rows import needs

from katacy.command import review as main
from katacy.core.settings import Settings
from katacy.dataio.records import read_record
from katacy.engine.catalog import STARTER
from katacy.engine.loading import load_engine
from katacy.neuralnet.format import reader
from katacy.review import searches
from katacy.review.batch import ReviewCounts, ReviewListener, ReviewOptions, review_files


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def test_the_blunder_is_found_looked_at_closely_and_given_a_variation(tmp_path):
    game = write_game(tmp_path / "g.sgf", f"PB[{ESCAPED}]XY[kept]", f"C[{ESCAPED}]")
    original = game.read_bytes()
    output = review(game, "-json").stdout
    assert game.read_bytes() == original
    assert (
        re.search(r"Chinese rules, komi 7\n +Black, </script>.*\n +Move 9 +pass", output)
        and "\x1b" not in output
    )
    found = json.loads((tmp_path / "g.review.json").read_bytes())
    worst = max(found["moves"], key=lambda move: move["points_lost"])
    before, after = found["positions"][8:10]
    assert (worst["number"], worst["player"]) == (9, "B") and worst["winrate_lost"] > 0
    kept = min(before["black_lead"], before["candidates"][0]["black_lead"])
    assert worst["points_lost"] == pytest.approx(kept - after["black_lead"], abs=0.06)
    visits = [position["visits"] for position in found["positions"]]
    assert before["visits"] > min(visits) and sum(visits) <= 20 * 13 + 13

    record = read_record(tmp_path / "g.review.sgf")
    nodes = list(record.root.main_line())
    assert record.moves == read_record(game).moves and record.root.get("XY") == "kept"
    assert record.root.get("PB") == HOSTILE
    assert nodes[5].get("C").startswith(HOSTILE.replace("\x1b", " ") + "\n\nkatacy: ")
    assert nodes[9].get("BM") and f"{worst['best']} was better" in nodes[9].get("C")
    assert nodes[8].children[1].get("B") and nodes[10].children[1].get("C") == "mine"


def test_a_folder_survives_bad_files_and_a_second_run_skips_what_is_done(tmp_path):
    games, out = tmp_path / "games", tmp_path / "out"
    write_game(games / "deep" / "b.SGF")
    (games / "a.sgf").write_text("(;SZ[9];B[aa];W[aa])")
    (games / "cut.sgf").write_text("(;SZ[9];B[a")
    (games / "empty.sgf").write_text("(;SZ[9])")
    (games / "two.sgf").write_text("(;SZ[5];B[cc];W[];B[])(;SZ[7:5]B[cc];B[dd];AW[aa];W[bb])")
    first = review(games, "-output", out, status=2)
    assert "3 reviewed, 0 done before, 3 failed" in first.stdout
    assert all(words in first.stderr for words in ("move 2 is illegal", "cut.sgf", "no moves"))
    made = contents(out)
    names = "deep/b.SGF", "two", "two-2"
    assert set(made) == {f"{name}.review.{kind}" for name in names for kind in ("sgf", "html")}
    assert "0 reviewed, 3 done before" in review(games, "-output", out, status=2).stdout
    assert contents(out) == made


def test_the_library_call_prints_nothing_and_tells_its_listener(tmp_path, capsys):
    game = write_game(tmp_path / "g.sgf")
    (tmp_path / "h.sgf").write_text("(;SZ[9])")
    listener, options = mock.Mock(ReviewListener), ReviewOptions(model=STARTER, visits=4)
    assert review_files([tmp_path], Settings(), options, listener) == ReviewCounts(1, 0, 1)
    shares = [call.args[1] for call in listener.game_progressed.call_args_list]
    assert len(shares) >= 13 and shares == sorted(shares) and 0 < shares[0] < shares[-1] <= 1
    paths = {suffix: tmp_path / f"g.review.{suffix}" for suffix in ("sgf", "html")}
    listener.game_saved.assert_called_once_with(str(game), paths)
    assert "no moves" in str(listener.game_failed.call_args.args[0])
    assert review_files([game], Settings(), options) == ReviewCounts(0, 1, 0)
    assert not capsys.readouterr().out


def test_the_network_is_parsed_once_and_only_for_a_game_that_needs_it(tmp_path, monkeypatch):
    parsed, real = [], reader.tokens_of
    monkeypatch.setattr(reader, "tokens_of", lambda file: parsed.append(file) or real(file))
    monkeypatch.setattr(main, "interrupt_on_sigterm", lambda: None)
    monkeypatch.setattr(main, "read_settings", lambda *_: Settings())
    game = write_game(tmp_path / "g.sgf")
    for _ in range(2):
        main.run([str(game), "-visits", "2"])
        assert len(parsed) == 1
    for model, cause in ((tmp_path / "absent", "no such file"), (game, "not a KataGo network")):
        assert cause in fatal_line(katacy("review", game, "-model", model))


def test_no_file_of_the_users_is_replaced(tmp_path):
    game, annotated = write_game(tmp_path / "g.sgf"), tmp_path / "g.review.sgf"
    annotated.write_text("mine")
    assert "-force" in review(game, status=2).stderr and annotated.read_text() == "mine"
    review(game, "-force")
    assert "was reviewed before" in review(tmp_path).stdout
    assert "was reviewed before" not in review(game, "-komi", 5).stdout
    annotated.write_bytes(edited := annotated.read_bytes().replace(b"mine", b"my idea"))
    review(game, status=2)
    assert annotated.read_bytes() == edited
    write_game(annotated)
    review(game, "-force", annotated)
    assert annotated.read_bytes() == game.read_bytes() and (tmp_path / "g-2.review.sgf").exists()


def test_wildcards_pass_over_reviews_and_one_game_does_not_replace_anothers(tmp_path):
    game = write_game(tmp_path / f"{'棋' * 78}.sgf")
    review(game, "-json")
    made = contents(tmp_path)
    review(tmp_path / "*.sgf")
    game.write_text("(;SZ[9];B[aa])")
    assert "another game" in review(game, status=2).stderr
    write_game(game)
    assert contents(tmp_path) == made
    review(game, "-komi", 3)
    assert json.loads(next(tmp_path.glob("*.json")).read_bytes())["komi"] == 3


def test_moves_around_a_setup_or_out_of_turn_are_not_blamed(tmp_path):
    (game := tmp_path / "g.sgf").write_text("(;SZ[9];B[aa];AW[ee][cc][gg];W[ai];W[gc];B[cg])")
    review(game, "-json")
    moves = json.loads((tmp_path / "g.review.json").read_bytes())["moves"]
    assert [move["points_lost"] is None for move in moves] == [True, True, False, False]
    (game := tmp_path / "h.sgf").write_text("(;SZ[9]HA[2];B[aa];B[ab])")
    assert "lost" not in review(game).stdout


def test_a_handicap_played_with_passes_between_is_not_judged(tmp_path):
    (game := tmp_path / "g.sgf").write_text("(;SZ[9]HA[3];B[gc];W[];B[cg];W[];B[gg];W[cc];B[ee])")
    assert "no komi: assuming 0.5" in review(game, "-json").stderr
    moves = json.loads((tmp_path / "g.review.json").read_bytes())["moves"]
    assert [move["number"] for move in moves if move["points_lost"] is not None] == [6, 7]


def test_the_moves_before_an_illegal_one_are_reviewed_and_every_file_says_so(tmp_path):
    (game := tmp_path / "g.sgf").write_text("(;SZ[9];B[cc];W[gg];B[cg];W[cc];B[ee]C[kept])")
    notice = "only the first 3 of 5 moves are reviewed: move 4 is illegal"
    stderr = review(game, "-json", "-rules", "japanese").stderr
    assert notice in stderr and "no komi: assuming 6.5" in stderr
    for kind in ("sgf", "html", "json"):
        assert notice in (tmp_path / f"g.review.{kind}").read_text("utf-8")
    found = json.loads((tmp_path / "g.review.json").read_bytes())
    assert (len(found["moves"]), len(found["positions"]), found["komi"]) == (3, 4, 6.5)
    *_, last = read_record(tmp_path / "g.review.sgf").root.main_line()
    assert dict(last.properties) == {"B": ("ee",), "C": ("kept",)}


@pytest.mark.parametrize(
    ("budget", "visit_s", "visits"),
    [
        (searches.Budget(seconds=6), 0.01, 600),
        (searches.Budget(30, 6), 0.01, 390),
        (searches.Budget(), 0.05, 400),
        (searches.Budget(), 1, 260),
    ],
)
def test_the_budget_is_kept_on_a_simulated_clock(tmp_path, monkeypatch, budget, visit_s, visits):
    spent, real = [0], searches.search_each

    def search_each(pool, games, settings, limits):
        count = int(min(limits.visits, max(limits.seconds / visit_s, 1)))
        for result in real(pool, games, settings, searches.Limits(count)):
            spent[0] += count
            yield result

    monkeypatch.setattr(searches, "search_each", search_each)
    monkeypatch.setattr(searches, "time", SimpleNamespace(monotonic=lambda: spent[0] * visit_s))
    record = read_record(write_game(tmp_path / "g.sgf"))
    engine = load_engine(STARTER, Settings({"numSearchThreads": 1}))
    searches.review_game(engine, record, record.rules, budget)
    assert 0.7 * visits <= spent[0] <= visits + 30


def test_ray_workers_review_a_collection(tmp_path):
    needs("ray")
    for name in "abc":
        write_game(tmp_path / f"{name}.sgf", f"PB[{name}]")
    run = review(tmp_path, "-ray", "local", "-override-config", "humanSLProfile=rank_5k")
    assert "3 reviewed" in run.stdout
    assert run.stderr.count("Ignoring humanSLProfile") == 1
    for name in "abc":
        assert read_record(tmp_path / f"{name}.review.sgf").root.get("PB") == name


def test_nothing_to_review_is_an_error(tmp_path):
    assert "-example" in fatal_line(katacy("review"))
    assert "no SGF, GIB, NGF or UGF" in fatal_line(katacy("review", tmp_path))
