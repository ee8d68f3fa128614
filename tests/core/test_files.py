import os
import sys
import threading

import pytest

from katacy.core import files
from katacy.core.errors import KatacyError


def test_a_file_is_replaced_though_another_program_reads_it_for_a_moment(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_REPLACE_PATIENCE_S", 60)
    (path := tmp_path / "file").write_text("old")
    threading.Timer(0.5, path.open().close).start()
    files.write_whole(path, "new")
    assert path.read_text() == "new"


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows refuses to replace an open file")
def test_a_file_that_stays_open_is_spared_and_named(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_REPLACE_PATIENCE_S", 0.1)
    (path := tmp_path / "file").write_text("old")
    with path.open(), pytest.raises(KatacyError, match=r"cannot write .*file"):
        files.write_whole(path, "new")
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["file"]
