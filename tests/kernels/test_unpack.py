"""The launch that converts and pads the inputs, on both GPU backends."""

from dataclasses import replace

import numpy as np
import pytest
from gpu_cases import any_device, real_gpu
from kernel_cases import tensor

from katacy.kernels.plan import HALF_UNIT, Board, Capacity
from katacy.neuralnet.backends.gpu.planning import make_plan
from katacy.neuralnet.program.operations import Program


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("backend", ["cuda", "opencl"])
@pytest.mark.parametrize("find", [any_device, pytest.param(real_gpu, marks=pytest.mark.gpu)])
def test_inputs_are_rounded_as_numpy_would_and_padded_with_zeros(find, backend, half):
    planes, board = tensor(0, 22), Board(3, 7, 5)
    plan = make_plan(Program((), (planes,), (planes,)), half=half, winograd=False)
    with_padding = replace(plan.outputs[0], channels=32)
    plan = replace(plan, inputs=(*plan.inputs, with_padding), outputs=(with_padding,))
    (lane,) = find(backend).open(plan, {}, Capacity(1), 1)
    values = np.random.default_rng(0).standard_normal((105, 22), np.float32) * np.float32(1e5)
    values[1, 0] = np.nan  # It lies just past the end of row 0, whose padding must not get it.
    (got,) = lane.run(board, [values, np.full((105, 32), np.nan, np.float32)])
    if half:
        values = (values / HALF_UNIT).astype(np.float16).astype(np.float32) * HALF_UNIT
    np.testing.assert_array_equal(got, np.pad(values, [(0, 0), (0, 10)]))
