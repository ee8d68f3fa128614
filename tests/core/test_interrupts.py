import signal
import sys
from types import SimpleNamespace
from unittest import mock

import pytest
from training_rows import some_rows

from katacy.core import interrupts
from katacy.core.settings import Settings
from katacy.dataio import rows
from katacy.dataio.row_files import Catalog
from katacy.selfplay.game import FinishedGame
from katacy.selfplay.runs import gather
from katacy.selfplay.store import Store


def at_times(*times_s):
    clock = SimpleNamespace(monotonic=iter(times_s).__next__)
    return mock.patch.object(interrupts, "time", clock)


def test_ctrl_c_while_games_are_being_written_loses_none(tmp_path):
    store, write = Store(tmp_path, Settings()), rows.npy.write_array
    source = SimpleNamespace(take=lambda _: [FinishedGame(some_rows(0, 1), "(;)")])

    def interrupted(*given):
        signal.raise_signal(signal.SIGINT)
        write(*given)

    patched = mock.patch.object(rows.npy, "write_array", interrupted)
    with at_times(*[0] * 99), patched, pytest.raises(KeyboardInterrupt):
        gather(source, store, games=2)
    assert [file.rows for file in Catalog([tmp_path]).scan()] == [store.rows]


def test_a_signal_that_comes_twice_at_once_waits_and_a_later_one_does_not():
    held, before = [], signal.getsignal(signal.SIGINT)
    with (
        at_times(0, 0.01, 2),
        pytest.raises(KeyboardInterrupt),
        interrupts.held_interrupts() as is_stopped,
    ):
        for number in (signal.SIGTERM, signal.SIGTERM, signal.SIGINT):
            signal.raise_signal(number)
            held.append(is_stopped())
    assert held == [True, True] and signal.getsignal(signal.SIGINT) == before


def test_a_closed_terminal_or_ctrl_break_waits_too():
    number = signal.SIGBREAK if sys.platform == "win32" else signal.SIGHUP
    stray, held = [], []
    before = signal.signal(number, lambda *_: stray.append(True))
    try:
        with pytest.raises(KeyboardInterrupt), interrupts.held_interrupts() as is_stopped:
            signal.raise_signal(number)
            held.append(is_stopped())
    finally:
        signal.signal(number, before)
    assert held == [True] and not stray


def test_ctrl_c_during_an_import_that_would_swallow_it_arrives_afterwards():
    steps = []
    with pytest.raises(KeyboardInterrupt), interrupts.delayed_signals():
        signal.raise_signal(signal.SIGINT)
        steps.append("the import has ended")
    assert steps and signal.getsignal(signal.SIGINT) is signal.default_int_handler
