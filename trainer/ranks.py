"""The processes of one training run: one alone, or those that `torchrun` has started."""

import os
import sys
from datetime import timedelta
from typing import Any

import torch
from torch import distributed, nn

from katacy.core.errors import KatacyError
from katacy.core.machine import usable_cores
from katacy.core.settings import Settings

_TIMEOUT = timedelta(days=30)
"""It is long, because the other processes wait while the first gathers games."""


def join_processes(has_gpu: bool) -> None:
    """Join the group that the environment describes. Raises KatacyError."""
    if not distributed.is_available():
        raise KatacyError("this build of PyTorch cannot train in a group: unset WORLD_SIZE")
    remedy = "use torchrun"
    if sys.platform == "win32":
        # PyTorch is built without libuv there. This variable steers the store that we open, but
        # not those of torchrun, which always ask for libuv.
        os.environ.setdefault("USE_LIBUV", "0")
        remedy = "start each with its RANK, LOCAL_RANK, MASTER_ADDR and MASTER_PORT"
    # NCCL is for Linux alone. Gloo takes tensors on a GPU too.
    backend = "cpu:gloo,cuda:nccl" if has_gpu and distributed.is_nccl_available() else "gloo"
    try:
        distributed.init_process_group(backend, timeout=_TIMEOUT)
    except (ValueError, RuntimeError) as fault:
        raise KatacyError(
            f"cannot join the other processes ({fault!s:.200}): {remedy}, or unset WORLD_SIZE"
        ) from None


class Ranks:
    """This process's place and device. The first one chooses the data and writes every file."""

    def __init__(self, settings: Settings) -> None:
        self.count = int(os.environ.get("WORLD_SIZE", 1))
        self.rank = int(os.environ.get("RANK", 0)) if self.count > 1 else 0
        has_gpu = settings["trainDevice"] != "cpu" and torch.cuda.is_available()
        if settings["trainDevice"] == "cuda" and not has_gpu:
            raise KatacyError("PyTorch sees no GPU: install its CUDA build, or set trainDevice=cpu")
        self.device = torch.device("cpu")
        if has_gpu:
            index, gpus = int(os.environ.get("LOCAL_RANK", 0)), torch.cuda.device_count()
            if index >= gpus:
                raise KatacyError(f"each process needs a GPU: set --nproc-per-node to {gpus}")
            self.device = torch.device("cuda", index)
            torch.cuda.set_device(self.device)
        cores = max(usable_cores() // int(os.environ.get("LOCAL_WORLD_SIZE", 1)), 1)
        torch.set_num_threads(settings["trainThreads"] or cores)
        torch.set_flush_denormal(True)
        if self.count > 1:
            join_processes(has_gpu)

    @property
    def is_first(self) -> bool:
        """Whether this is rank 0, or the only process."""
        return self.rank == 0

    def agree(self, value: Any) -> Any:
        """Broadcast the first process's `value`. Every process must call this."""
        box = [value]
        if self.count > 1:
            distributed.broadcast_object_list(box, device=torch.device("cpu"))
        return box[0]

    def maximum(self, values: torch.Tensor) -> torch.Tensor:
        """Each element's largest value over the processes. `values` is overwritten."""
        if self.count > 1:
            distributed.all_reduce(values, distributed.ReduceOp.MAX)
        return values

    def wrap(self, module: nn.Module) -> nn.Module:
        """`module`, with its gradients averaged over the processes."""
        return nn.parallel.DistributedDataParallel(module) if self.count > 1 else module
