import gc
import pickle
import random
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reviewing import write_game
from running import Gtp

import katacy
from katacy import Engine, KatacyError, Position
from katacy.engine.catalog import STARTER
from katacy.neuralnet.request import raw_request

BLACK_LEADS = Position(9, black="C3 G3 C7 G7 E5", komi=0.5)


@pytest.fixture(scope="module")
def engine():
    with Engine("starter", useFP16=False) as engine:
        yield engine


def test_the_promise_is_short_and_loads_lazily():
    names = {"Analysis", "Candidate", "Engine", "Evaluations", "KatacyError", "Position"}
    assert set(katacy.__all__) == names | {"__version__"}
    assert all(hasattr(katacy, name) for name in names) and not hasattr(katacy, "Game")
    check = "import katacy, sys; sys.exit('numpy' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", check]) == 0


def test_a_position_is_built_played_and_left_unchanged():
    start = Position((9, 7), rules="japanese", handicap=2, white=["A7"])
    later = start.play("J1", "pass")
    assert (start.moves, later.moves) == ([], [("W", "J1"), ("B", "pass")])
    assert (later.size, later.komi, later.rules, later.player) == ((9, 7), 0.5, "Japanese", "W")
    assert later.stones()[[0, 6, 4], [0, 8, 2]].tolist() == [-1, -1, 1]
    assert later.play("pass").is_over and not later.is_over
    planes, globals_ = later.features()
    assert planes.shape == (7, 9, 22) and globals_.shape == (19,)
    assert (planes[..., 1] - planes[..., 2] == -later.stones()).all()


@given(st.lists(st.integers(0, 99), max_size=40))
def test_history_and_sgf_give_the_same_game_back(tmp_path_factory, choices):
    line = [Position(4, black=["B2"])]
    for choice in choices:
        legal = line[-1].legal_moves()
        line.append(line[-1].play(legal[choice % len(legal)]))
    (path := tmp_path_factory.getbasetemp() / "api.sgf").write_text(line[-1].sgf())
    for count, (wanted, got) in enumerate(zip(line, line[-1].history(), strict=True)):
        copies = pickle.loads(pickle.dumps(got)), line[0].play(*wanted.moves)
        for same in (got, Position.load(path, count), Position.from_sgf(got.sgf()), *copies):
            assert same == wanted and hash(same) == hash(wanted) and same != wanted.play("pass")
            assert (same.moves, same.player) == (wanted.moves, wanted.player)
            assert (same.stones() == wanted.stones()).all()


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda e: Position(26), "sides are from"),
        (lambda e: Position("9"), "whole numbers"),
        (lambda e: Position(komi="6.5"), "komi is a number"),
        (lambda e: Position.from_sgf("(;B[aa])", 2), "1 moves"),
        (lambda e: Position(9).play("E5", "E5"), "on a stone"),
        (lambda e: Position(9, white="A2 B1").play("A1"), "suicide"),
        (lambda e: Position(9).play((1, 1)), "give text"),
        (lambda e: Position.load("absent.sgf"), "absent.sgf"),
        (lambda e: Position.load(None), "expected a path"),
        (lambda e: Position.from_sgf(b"(;)"), "as text"),
        (lambda e: Position(black=None), "list of points"),
        (lambda e: Position(handicap=-1), "from 2 to 9"),
        (lambda e: Engine(18), "expected a path"),
        (lambda e: e.analyze(None), "list of positions"),
        (lambda e: Engine("starter", maxVisit=1), "did you mean maxVisits"),
        (lambda e: Engine("starter", rules="japanese"), "Position"),
        (lambda e: Engine("starter", humanSLProfile="rank_x"), "rank_x"),
        (lambda e: e.evaluate([Position(9), Position(7)]), "differ in size"),
        (lambda e: e.evaluate(["E5"]), "expected a katacy.Position"),
        (lambda e: e.analyze(Position(9), visits=0), "maxVisits"),
        (lambda _: Position(komi=10**400), "komi"),
    ],
)
def test_bad_input_is_named(engine, action, words):
    with pytest.raises(KatacyError, match=words):
        action(engine)


def test_evaluations_are_those_of_gtp_seen_by_black(engine):
    positions = list(Position(9).play("C3", "G6", "D7").history()) * 10
    found = engine.evaluate(iter(positions))
    with Gtp(STARTER, "useFP16=false") as gtp:
        words = gtp.ask("boardsize 9", "play b C3", "kata-raw-nn 0").split()

    def raw(name, count=1):
        return np.array(words[words.index(name) + 1 :][:count], float)

    for row in (1, 37):
        assert found.black_lead[row] == pytest.approx(-raw("whiteLead")[0], abs=2e-3)
        assert found.black_winrate[row] == pytest.approx(raw("whiteLoss")[0], abs=2e-3)
        assert np.allclose(found.black_ownership[row].ravel(), -raw("whiteOwnership", 81), 0, 1e-3)
        assert np.allclose(found.policy[row].ravel(), np.nan_to_num(raw("policy", 81)), 0, 1e-4)
    assert np.allclose(found.policy.sum((1, 2)) + found.pass_policy, 1, atol=1e-4)
    assert engine.evaluate([]).black_lead.shape == (0,)


@pytest.mark.parametrize("position", [BLACK_LEADS, BLACK_LEADS.play("E3")])
def test_a_search_speaks_for_black_whoever_moves(engine, position):
    found = engine.search(position, visits=30)
    assert found.visits >= 30 and found.best_move in position.legal_moves()
    for values in (found, found.candidates[0]):
        assert values.black_winrate > 0.8 and values.black_lead > 10
    assert found.black_ownership.mean() > 0.2
    position.play(*found.candidates[0].variation)
    for drawn in (position, found):
        assert ElementTree.fromstring(drawn._repr_svg_()).tag.endswith("svg")


def test_a_game_is_analysed_in_order_from_any_source(engine, tmp_path):
    path = write_game(tmp_path / "g.sgf")
    end = Position.load(path)
    with ThreadPoolExecutor() as pool:
        sources = path, str(path), end, end.history()
        for found in pool.map(lambda one: list(engine.analyze(one, visits=1)), sources):
            assert [one.position.moves for one in found] == [end.moves[:n] for n in range(13)]
            assert all(one.candidates for one in found)


def test_moves_are_counted_across_a_setup(engine, tmp_path):
    (path := tmp_path / "g.sgf").write_text("(;SZ[7];B[aa];AW[bb];W[cc];B[dd])")
    found = list(engine.analyze(path, visits=np.int64(2)))
    assert [one.position.move_number for one in found] == [0, 1, 2, 3]
    assert [one.position for one in found[1:]] == list(Position.load(path).history())
    assert pickle.loads(pickle.dumps(found[2])).position == found[2].position


def test_a_handicap_of_one_only_takes_the_komi_away():
    assert Position(9, handicap=1) == Position(9, komi=0.5)
    assert Position(9, handicap=2, rules="koSIMPLEkomi5", komi=3).komi == 3


def test_what_is_guessed_of_a_record_is_a_warning(engine, tmp_path):
    (path := tmp_path / "g.sgf").write_text("(;SZ[5]KM[375]RU[scoreTERRITORYbutton1];B[aa])")
    for read in (Position.load, engine.analyze, lambda _: Position.from_sgf(path.read_text())):
        with pytest.warns(UserWarning, match="Fox|unknown") as caught:
            read(path)
        assert [one.filename for one in caught] == [__file__] * 2


def long_line(count):
    """Random moves, a few of them out of turn."""
    chance, line = random.Random(1), [Position(5, rules="chinese-ogs")]
    for _ in range(count):
        slip = (chance.choice("BW"), "pass")
        move = slip if chance.random() < 0.02 else chance.choice(line[-1].legal_moves())
        line.append(line[-1].play(move))
    return line


def test_positions_that_share_a_long_history_are_each_whole(engine, tmp_path):
    line = long_line(600)
    (path := tmp_path / "g.sgf").write_text(line[-1].sgf())
    analyzed = (analysis.position for analysis in engine.analyze(path, visits=1))
    for count, (played, *others) in enumerate(zip(line, line[-1].history(), analyzed, strict=True)):
        assert played.move_number == count and played.moves == line[-1].moves[:count]
        if count % 7 == 0:
            alone = Position.load(path, count)
            assert (played.stones() == alone.stones()).all()
            for one in others:
                assert one == alone and one.legal_moves() == alone.legal_moves()
                assert all(map(np.array_equal, one.features(), alone.features()))


def test_a_history_takes_memory_in_proportion_to_its_length():
    def size_of_history(count):
        end = Position(5).play(*["pass"] * count)
        tracemalloc.start()
        try:
            kept = list(end.history())
            return len(kept) and tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()

    assert size_of_history(4000) < 4 * size_of_history(1000)


def test_leaving_an_analysis_stops_its_searches():
    before = set(threading.enumerate())
    engine = Engine(STARTER, backend="cpu")

    def positions():
        yield from [BLACK_LEADS] * 2
        raise KeyError

    with pytest.raises(KeyError):
        list(engine.analyze(positions(), visits=10**9))
    with pytest.raises(KeyError):
        list(engine.analyze(positions(), seconds=0.01))
    engine.close()
    gc.collect()  # The tracebacks above refer to the searches.
    assert all_end(set(threading.enumerate()) - before)  # A pool with work would keep its threads.


def all_end(threads):
    for thread in threads:
        thread.join(60)
    return not any(thread.is_alive() for thread in threads)


def test_an_engines_threads_do_not_depend_on_its_work_and_end_when_it_is_closed():
    before = set(threading.enumerate())
    with Engine(STARTER, backend="cpu") as engine:
        engine.search(BLACK_LEADS, visits=2)
        threads = set(threading.enumerate()) - before
        assert threads
        for _ in engine.analyze([BLACK_LEADS] * 100, visits=2):
            assert set(threading.enumerate()) - before == threads
        engine.evaluate([BLACK_LEADS] * 100)
        assert set(threading.enumerate()) - before == threads
    assert all_end(threads)


def test_a_long_evaluation_keeps_its_order_and_ctrl_c_ends_it(engine, monkeypatch):
    distinct = [Position(5, komi=komi) for komi in range(7)]
    leads = engine.evaluate(distinct * 100).black_lead.reshape(100, 7)
    assert np.allclose(leads, engine.evaluate(distinct).black_lead, atol=0.01)
    asked = []

    def counted_request(evaluator, games, *rest, **options):
        asked.extend(games)
        return raw_request(evaluator, games, *rest, **options)

    monkeypatch.setattr("katacy.api.engine.raw_request", counted_request)
    monkeypatch.setattr("katacy.api.engine.wait_for", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        engine.evaluate(distinct * 10**4)
    assert 0 < len(asked) < 10**4


def test_other_threads_run_and_ctrl_c_ends_a_search(engine):
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        engine.search(Position(), seconds=10**5)
    assert engine.search(BLACK_LEADS, visits=2).visits < 10


def test_the_default_is_the_starter_with_a_hint_and_a_closed_engine_says_so(home):
    with pytest.warns(UserWarning, match="katacy download"), Engine() as engine:
        assert "starter" in engine.model_name
    assert STARTER.stat().st_size <= 1_500_000
    with pytest.raises(KatacyError, match="closed"):
        engine.search(BLACK_LEADS)
