"""Which group a process asks PyTorch for. A recorder takes the place of `init_process_group`."""

import os
from types import SimpleNamespace
from unittest import mock

import pytest
from torch import distributed

from katacy.core.errors import KatacyError
from katacy.trainer import ranks


@pytest.mark.parametrize(
    ("has_gpu", "has_nccl", "backend"),
    [(True, True, "cpu:gloo,cuda:nccl"), (True, False, "gloo"), (False, True, "gloo")],
)
def test_nccl_serves_only_where_pytorch_has_it(has_gpu, has_nccl, backend, monkeypatch):
    monkeypatch.setattr(distributed, "is_nccl_available", lambda: has_nccl)
    monkeypatch.setattr(distributed, "init_process_group", join := mock.Mock())
    ranks.join_processes(has_gpu)
    assert join.call_args.args == (backend,)


@mock.patch.dict(os.environ)
def test_windows_goes_without_libuv_and_is_not_sent_to_torchrun(monkeypatch):
    def refuse(*_, **__):
        raise ValueError(f"USE_LIBUV={os.environ.get('USE_LIBUV')}")

    os.environ.pop("USE_LIBUV", None)
    monkeypatch.setattr(ranks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(distributed, "init_process_group", refuse)
    with pytest.raises(KatacyError, match=r"\(USE_LIBUV=0\): start each with its RANK"):
        ranks.join_processes(has_gpu=False)
