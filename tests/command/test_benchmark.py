import re

import pytest
from running import katacy

from katacy.command import benchmark as main
from katacy.core.settings import Settings
from katacy.engine.diagnostics.positions import MIDDLE_GAME, sample_positions
from katacy.engine.diagnostics.speed import SearchSpeed, recommended, thread_counts
from katacy.engine.loading import load_engine
from katacy.neuralnet.stored_games import GAMES

ROW = (
    r"numSearchThreads = +(\d+): 2 / 2 positions, visits/s = ([\d.]+) nnEvals/s = ([\d.]+)"
    r" nnBatches/s = [\d.]+"
)


def test_each_thread_count_gets_a_row_from_a_cold_cache(model):
    flags = "-n 2 -v 30 -time 5 -t 1,2 -boardsize 9 -fixed-batch-size 8"
    run = katacy("benchmark", "-model", model, *flags.split())
    rows = re.findall(ROW, run.stdout)
    assert [threads for threads, _, _ in rows] == ["1", "2"], run.stderr
    assert all(float(evaluations) > 0.7 * float(visits) for _, visits, evaluations in rows)
    assert run.stdout.count("(recommended)") == 1


@pytest.mark.parametrize("causes", [(None, None), ("a build", None), (None, "a build")])
def test_it_says_if_the_machine_was_busy_before_or_after(model, monkeypatch, capsys, causes):
    monkeypatch.setattr(main, "why_too_busy", iter(causes).__next__)
    monkeypatch.setattr(main, "read_settings", lambda *_: Settings())  # It would start a log.
    main.run(["-model", str(model), "-n", "1", "-v", "2", "-t", "1", "-boardsize", "9"])
    output = capsys.readouterr().out
    assert ("The machine is busy: a build" in output) == any(causes)
    assert "(recommended)" in output  # Clients look for it.


@pytest.mark.parametrize("side", [2, 7, 9, 13, 19])
def test_positions_are_repeatable_and_from_the_middle_game(model, side):
    settings = Settings()
    evaluator = load_engine(model, settings, cores=1).evaluator
    first, second = (sample_positions((side, side), 4, evaluator, settings) for _ in range(2))
    assert [game.moves for game in first] == [game.moves for game in second]
    low, high = (round(share * side * side) for share in MIDDLE_GAME)
    assert all(low <= len(game.moves) <= high and not game.is_over for game in first)
    assert (evaluator.evaluations == 0) == (side in (9, 13, 19))


def test_stored_games_cover_the_middle_game():
    for side, games in GAMES.items():
        assert min(len(game.split()) for game in games) >= MIDDLE_GAME[1] * side * side


def test_more_threads_are_recommended_only_if_clearly_faster():
    rows = [
        SearchSpeed(threads, visits=visits, seconds=1)
        for threads, visits in [(1, 60), (2, 100), (4, 103)]
    ]
    assert recommended(rows).threads == 2
    assert (thread_counts(1), thread_counts(6), thread_counts(64)) == (
        [1],
        [1, 3, 6],
        [8, 16, 32, 64],
    )


def test_the_profiles_stages_add_up_to_the_whole(model):
    run = katacy("benchmark", "-model", model, "-profile", "-time", "0.05")
    *stages, total = (float(share) for share in re.findall(r"\.\d{3} +([\d.]+)%", run.stdout))
    assert len(stages) > 3
    assert (sum(stages), total) == (pytest.approx(100, abs=1), 100)
