"""Every way to read a record tells the user what was assumed."""

import warnings

import pytest
from running import katacy

from katacy import Position

NO_KOMI = "(;SZ[9];B[cc];W[gg])"


def test_loadsgf_names_the_komi_that_it_keeps(tmp_path):
    (tmp_path / "g.sgf").write_text(NO_KOMI)
    finished = katacy("gtp", stdin="komi 3\nloadsgf g.sgf\nget_komi\n", cwd=tmp_path)
    assert "no komi: assuming 3\n" in finished.stderr and "= 3" in finished.stdout


def test_play_names_the_komi_of_the_rules_that_were_given(tmp_path):
    (tmp_path / "g.sgf").write_text(NO_KOMI)
    finished = katacy("play", "-load", "g.sgf", "-rules", "japanese", stdin="quit\n", cwd=tmp_path)
    assert "no komi: assuming 6.5" in finished.stderr


def test_python_warns_unless_it_is_given_a_komi():
    with pytest.warns(UserWarning, match="no komi: assuming 7.5"):
        Position.from_sgf(NO_KOMI)
    with warnings.catch_warnings(action="error"):
        assert Position.from_sgf("(;RU[Japanese];B[aa])", komi=3).komi == 3


def test_makerows_counts_notices_names_other_files_and_leaves_out_a_handicap(tmp_path):
    (games := tmp_path / "games").mkdir()
    (games / "a.txt").write_text(NO_KOMI * 3)
    (games / "b.sgf").write_text("(;SZ[9]KM[0]HA[2];B[cc];W[];B[gg];W[ee])")
    (games / "more.zip").touch()
    finished = katacy("makerows", games, "-output", tmp_path / "out")
    assert "7 rows from 4 games" in finished.stdout and "more.zip" in finished.stderr
    assert finished.stderr.count("no komi: assuming 7.5") == 2 and "In 3 games" in finished.stderr
