import pytest
from running import katacy

from katacy.api import installation
from katacy.command import runtests
from katacy.kernels.cpu.binding import instruction_sets
from katacy.neuralnet.backends.gpu.devices import usable_backends


def test_every_usable_backend_passes(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    finished = katacy("runtests")
    assert finished.returncode == 0, finished.stdout
    names = [f"cpu, {name}" for name in instruction_sets()] + usable_backends()
    assert all(f"ok      {name}" in finished.stdout for name in names)


def test_a_wrong_output_fails(monkeypatch, capsys):
    inputs, wanted = installation._reference()
    monkeypatch.setattr(installation, "_reference", lambda: (inputs, [-one for one in wanted]))
    monkeypatch.setattr(installation, "usable_backends", list)
    monkeypatch.setattr(runtests, "exit_now", lambda status: pytest.fail(f"status {status}"))
    with pytest.raises(pytest.fail.Exception, match="status 1"):
        runtests.run([])
    assert "FAILED  cpu" in capsys.readouterr().out
