"""Starting or joining a Ray cluster."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from katacy.core.errors import KatacyError
from katacy.core.extras import require
from katacy.core.machine import usable_cores

_CONNECT_S = 10
_STORE_BYTES = 2**29


@contextmanager
def ray_cluster(address: str) -> Iterator[Any]:
    """Connect, and give the `ray` module. This is the only place that may call `ray.init`.

    The address `local` starts a cluster on loopback, and ends it afterwards. Raises KatacyError.
    """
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
                # Ray's API server calls cloud metadata services, even with statistics off.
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


def _check_reachable(address: str) -> None:
    """Fail quickly if nothing listens there. Ray itself would go on trying for many minutes."""
    if address == "auto":
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_S).close()
    except (OSError, ValueError, OverflowError):
        raise KatacyError(
            f"no Ray cluster answers at {address!r:.80}: give its head's HOST:PORT, or local"
        ) from None
