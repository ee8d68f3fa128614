from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest
from gpu_cases import CASES, RAGGED, any_device, board_of, build_case, check_case, real_gpu

from katacy.kernels.plan import Capacity
from katacy.neuralnet.backends.gpu.planning import make_plan

BLOCKS = [name for name in RAGGED if name.startswith("block")]
QUICK = [name for name in RAGGED if name not in BLOCKS[1:-1]]  # Those differ for Winograd alone.


@pytest.mark.parametrize("name", QUICK)
def test_kernel_matches_the_reference_in_fp16(name):
    check_case(any_device("cuda"), name, half=True)


@pytest.mark.parametrize("name", [name for name in QUICK if name.startswith(("att", "whole"))])
def test_kernel_matches_the_reference_in_fp32(name):
    check_case(any_device("cuda"), name, half=False)


@pytest.mark.gpu
@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_kernel_matches_the_reference_on_a_gpu(name, half):
    check_case(real_gpu("cuda"), name, half)


@pytest.mark.parametrize("half", [False, True])
def test_every_default_is_among_the_tuners_choices(half):
    device = any_device("cuda")
    for launch in make_plan(build_case(QUICK[12])[0], half=half, winograd=False).launches:
        tiles, choices = device.default_tiles(launch), device.choices(launch)
        assert tiles.keys() == choices.keys()
        assert all(value in choices[name] for name, value in tiles.items())


class RecordedGraph:
    """Stands in for a CUDA graph: launches made during its capture run only when replayed."""

    capturing = None

    def __init__(self):
        self.calls = []

    def capture_begin(self, pool=None, capture_error_mode="global"):
        RecordedGraph.capturing = self

    def capture_end(self):
        RecordedGraph.capturing = None

    def replay(self):
        assert self.calls
        for call in self.calls:
            call()


def test_one_graph_serves_each_bucket_of_batch_sizes(monkeypatch):
    device = any_device("cuda")
    if device.is_gpu:
        pytest.skip("a real GPU has real graphs")
    import torch

    from katacy.kernels.triton.lanes import GraphLane, Kernels

    launch, graphs = Kernels.launch, mock.Mock(side_effect=RecordedGraph)

    def launch_or_record(kernels, board):
        if RecordedGraph.capturing:
            RecordedGraph.capturing.calls.append(lambda: launch(kernels, board))
        else:
            launch(kernels, board)

    monkeypatch.setattr(Kernels, "launch", launch_or_record)
    monkeypatch.setattr(torch.cuda, "CUDAGraph", graphs)
    for name in ("Stream", "Event", "current_stream"):
        monkeypatch.setattr(torch.cuda, name, mock.Mock())
    for name in ("device", "stream"):
        monkeypatch.setattr(torch.cuda, name, nullcontext)
    program, (x,), _ = build_case(RAGGED[0])
    (plain,) = device.open(make_plan(program, half=True, winograd=False), {}, Capacity(2), 1)
    lane = GraphLane(plain._kernels, torch.device("cpu"))
    for count, graph_count in [(3, 1), (4, 1), (1, 2), (7, 3), (5, 3), (3, 3)]:
        inputs = [np.resize(x[::-1] * count, (count, *x.shape[1:]))]
        got = lane.run(board_of(inputs), inputs)[0]
        want = inputs[0].reshape(len(got), -1) @ program.operations[0].weights[0, 0]
        np.testing.assert_allclose(got, want, atol=0.01 * count)
        assert graphs.call_count == graph_count
