"""`katacy gtp` on the mock RTX 4090 of `mock_device.py`, for matches at equal time.

It takes the flags of `katacy gtp`. The network's answers are computed on one core, so choose a
network and a board for which that takes less time than the mock's batch does.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from unittest import mock

from mock_device import on_mock_gpu

from katacy.command.cli import main
from katacy.core.settings import Settings
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions


def load_on_mock(
    path: Path,
    options: BackendOptions,
    announce: Callable[[str], None],
    content: bytes | None = None,
) -> Backend:
    on_one_core = BackendOptions.of(Settings({"backend": "cpu"}), threads=1)
    return on_mock_gpu(load_backend(path, on_one_core, announce, content), options.capacity)


if __name__ == "__main__":
    sys.argv.insert(1, "gtp")
    with mock.patch("katacy.engine.loading.load_backend", load_on_mock):
        main()
