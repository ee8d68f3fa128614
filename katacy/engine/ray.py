"""Starting or joining a Ray cluster."""

import logging
import math
import os
import socket
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

from katacy.core.errors import KatacyError
from katacy.core.extras import require
from katacy.core.machine import usable_cores

_CONNECT_S = 10
_STORE_BYTES = 2**29
_log = logging.getLogger(__name__)


@contextmanager
def ray_cluster(address: str) -> Iterator[Any]:
    """Give the `ray` module, connected. `local` starts a cluster on loopback, and ends it."""
    require("cluster")
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    if address == "local":
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # On Linux too, this means loopback.
    else:
        _check_reachable(address)
    import ray

    options: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
    try:
        # Workers import from the folder that we connect in, where an unbuilt clone could lie.
        with chdir(Path(__file__).parents[2]):
            if address == "local":
                # Its API server calls cloud metadata services, even with statistics off.
                with mock.patch("ray._private.node.Node.start_api_server"):
                    options |= {"num_cpus": usable_cores(), "object_store_memory": _STORE_BYTES}
                    ray.init("local", include_dashboard=False, **options)
            else:
                ray.init(address, **options)
    except Exception as fault:
        cause = (str(fault).strip() or type(fault).__name__).splitlines()[0][:200]
        raise KatacyError(f"cannot use Ray at {address}: {cause}") from None
    try:
        yield ray
    finally:
        ray.shutdown()


def worker_shares(ray: Any, wanted: int | None) -> tuple[int, dict[str, float]]:
    """How many workers to run, by default one a GPU or else one a core, and what each gets."""
    resources = ray.cluster_resources()
    cores, gpus = int(resources.get("CPU", 1)), int(resources.get("GPU", 0))
    count = wanted or gpus or cores
    share = max(cores // count, 1) if not gpus else min(max(cores // count, 1), 4)
    # Without a share, a worker could land on any node. Ray counts shares in ten-thousandths.
    gpu_share = 10_000 // math.ceil(count / gpus) / 10_000 if gpus else 0
    return count, {"num_cpus": share if count <= cores else 0, "num_gpus": gpu_share}


def relay_notices(ray: Any, actor: Any) -> None:
    """Give the `notices` of an idle actor, whose own log the user never sees."""
    with suppress(ray.exceptions.RayError):  # Its next task will meet the fault too.
        for notice in ray.get(actor.notices.remote()):
            _log.warning("%s", notice)


def _check_reachable(address: str) -> None:
    """Ray itself would go on trying for many minutes."""
    if address == "auto":
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_S).close()
    except (OSError, ValueError, OverflowError):
        raise KatacyError(
            f"no Ray cluster answers at {address!r:.80}: give its head's HOST:PORT, or local"
        ) from None
