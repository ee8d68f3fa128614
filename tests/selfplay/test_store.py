from unittest import mock

import pytest
from training_rows import some_rows

from katacy.core.settings import Settings
from katacy.dataio.row_files import Catalog
from katacy.selfplay import store as storing
from katacy.selfplay.game import FinishedGame


@pytest.mark.parametrize("step", ["write_rows", "write_whole"])
def test_ctrl_c_during_a_flush_neither_loses_nor_repeats_a_game(tmp_path, step):
    store = storing.Store(tmp_path, Settings())
    store.add(FinishedGame(some_rows(0, 1), "(;)"))
    interrupted = mock.patch.object(storing, step, side_effect=KeyboardInterrupt)
    with interrupted, pytest.raises(KeyboardInterrupt):
        store.flush()
    store.flush()
    store.flush()
    assert [file.rows for file in Catalog([tmp_path]).scan()] == [store.rows]
    assert [path.read_text() for path in tmp_path.glob("games/*")] == ["(;)\n"]
