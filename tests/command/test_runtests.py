import sys

import pytest
from running import katacy

from katacy.api import installation, pipe_checks
from katacy.command import runtests
from katacy.core.errors import KatacyError
from katacy.kernels.cpu.binding import instruction_sets
from katacy.neuralnet.backends.gpu.devices import usable_backends


def test_every_usable_backend_passes(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    finished = katacy("runtests")
    assert finished.returncode == 0, finished.stdout
    names = [f"cpu, {name}" for name in instruction_sets()] + usable_backends()
    names += ["gtp, through pipes", "analysis, through pipes"]
    assert all(f"ok      {name}" in finished.stdout for name in names)


def test_a_wrong_output_fails(monkeypatch, capsys):
    inputs, wanted = installation._reference()
    monkeypatch.setattr(installation, "_reference", lambda: (inputs, [-one for one in wanted]))
    monkeypatch.setattr(installation, "usable_backends", list)
    monkeypatch.setattr(runtests, "exit_now", lambda status: pytest.fail(f"status {status}"))
    with pytest.raises(pytest.fail.Exception, match="status 1"):
        runtests.run([])
    assert "FAILED  cpu" in capsys.readouterr().out


@pytest.mark.parametrize("check", [pipe_checks.check_gtp, pipe_checks.check_analysis])
@pytest.mark.parametrize(
    ("program", "patience_s", "cause"),
    [
        ("import time; time.sleep(600)", 0.2, "it hung"),
        ("raise SystemExit('no such library')", 120, "status 1: no such library"),
        ("input(); print('? nonsense', flush=True); input()", 120, "it answered '. nonsense'"),
    ],
)
def test_an_engine_that_hangs_dies_or_errs_fails(check, program, patience_s, cause, monkeypatch):
    monkeypatch.setattr(pipe_checks, "_KATACY", [sys.executable, "-c", program])
    monkeypatch.setattr(pipe_checks, "PATIENCE_S", patience_s)
    with pytest.raises(KatacyError, match=cause):
        check()
