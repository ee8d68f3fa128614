"""The environment of the tests and of their child processes."""

import logging
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from random_network import write_random_network

import katacy
from katacy.neuralnet.backends.gpu.devices import has_cuda_device

# Children must get the package that these tests import, not unbuilt source beside them.
_PATHS = [str(Path(katacy.__file__).parents[1]), os.environ.get("PYTHONPATH")]
os.environ |= {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(filter(None, _PATHS))}
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
# A background job ignores Ctrl-C, and its children would too.
signal.signal(signal.SIGINT, signal.default_int_handler)
if not has_cuda_device():
    os.environ["TRITON_INTERPRET"] = "1"
settings.register_profile(
    "seeded", deadline=None, derandomize=True, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _home(tmp_path_factory):
    os.environ["KATACY_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture(autouse=True)
def _denormals():
    """Training flushes them for the rest of its thread's life, and hypothesis needs them."""
    yield
    if torch := sys.modules.get("torch"):
        torch.set_flush_denormal(False)


@pytest.fixture(autouse=True)
def _log_reaches_caplog():
    """A command that an earlier test ran in this process has kept the log to itself."""
    logging.getLogger("katacy").propagate = True


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A cache folder for this test alone."""
    monkeypatch.setenv("KATACY_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("network") / "random.bin.gz"
    write_random_network(path)
    return path


@pytest.fixture(scope="session")
def human_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("network") / "human.bin.gz"
    return write_random_network(path, 15, human=True, seed=1)
