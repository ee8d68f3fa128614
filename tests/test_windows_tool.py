"""The parts of `tools/windows.py` that need no Wine. CI runs the rest."""

import os
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

tool = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "tools/windows.py")))


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "python").mkdir()
    with pytest.raises(tool.Failure, match="holds other files"):
        tool.Workspace(tmp_path).set_up()
    assert os.listdir(tmp_path) == ["python"]


def test_a_missing_build_or_program_names_its_remedy(tmp_path, monkeypatch):
    with pytest.raises(tool.Failure, match="run `build` first"):
        tool.Workspace(tmp_path).run([])
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(tool.Failure, match="apt install wine"):
        tool.Workspace(tmp_path).set_up()


def test_an_object_is_stale_once_a_listed_header_changes_or_goes(tmp_path):
    built, header, listing = tmp_path / "a.o", tmp_path / "my header.h", tmp_path / "a.d"
    escaped = header.as_posix().replace(" ", "\\ ")
    listing.write_text(f"a.o: \\\n {escaped}\n", "utf-8")
    assert tool._listed_sources(listing) == [header]
    built.touch()
    header.touch()
    for age_s, is_stale in ((10, False), (-10, True)):
        os.utime(header, (built.stat().st_mtime - age_s,) * 2)
        assert tool._is_stale(built, [header]) == is_stale
    header.unlink()
    assert tool._is_stale(built, [header])
