"""The folders in which providers keep what they have compiled, under the user's cache folder."""

import hashlib
import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

from katacy import __version__
from katacy.core.folders import cache_folder
from katacy.neuralnet.backends.onnx.graph import build_model
from katacy.neuralnet.backends.onnx.providers import OnnxDevice, can_cache_in
from katacy.neuralnet.program.operations import Program

KEPT_FOLDERS = 8
"""A folder can take a gigabyte, and a training run makes a new network every few minutes."""

_log = logging.getLogger(__name__)


def engine_folder(program: Program, device: OnnxDevice, half: bool) -> Path | None:
    """The folder for this network on this device, or None if the provider cannot write there.

    Providers name their files by a graph's structure, and would take one network's for another's.
    So the folder's name hashes a whole graph, with its weights.
    """
    if not can_cache_in(device.provider, cache_folder()):
        _log.warning(
            "onnxProvider=%s must compile at each start, since it cannot use the folder %s:"
            " set KATACY_HOME to a path in ASCII without spaces",
            device.provider,
            cache_folder(),
        )
        return None
    digest = hashlib.sha256(repr([__version__, device.index, device.name, device.driver]).encode())
    digest.update(build_model(program, 2, 2, half=half).SerializeToString())
    folder = cache_folder() / "onnx" / digest.hexdigest()[:24]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
    except OSError:
        return None
    with suppress(OSError):  # Another process may be removing them too.
        for unused in sorted(folder.parent.iterdir(), key=os.path.getmtime)[:-KEPT_FOLDERS]:
            shutil.rmtree(unused)
    return folder
