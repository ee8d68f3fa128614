"""Triton's products with runs of their sums in fp16."""

import numpy as np
import pytest
from gpu_cases import RAGGED, any_device, board_of, build_case, check_case, real_gpu
from kernel_cases import tensor

from katacy.kernels.plan import HALF_UNIT, Capacity
from katacy.neuralnet.backends.gpu.planning import make_plan
from katacy.neuralnet.program.operations import Convolution, Program

WHOLE_NETWORK = next(name for name in RAGGED if name.startswith("whole"))


def a_product():
    return make_plan(build_case(RAGGED[0])[0], half=True, winograd=False).launches[-1]


@pytest.fixture(params=[any_device, pytest.param(real_gpu, marks=pytest.mark.gpu)])
def device(request):
    device = request.param("cuda")
    if device.choices(a_product()).get("half_run", (0,)) == (0,):
        assert device.is_gpu or pytest.importorskip("torch").version.hip
        pytest.skip("Triton sums in fp16 only on NVIDIA's GPUs from sm_80 up")
    return device


def with_run(device, launch, run):
    tiles = device.default_tiles(launch)
    return {**tiles, "half_run": run} if "half_run" in device.choices(launch) else tiles


def sum_up(device, rows, run):
    """Each row's sum, from a product with ones. Values are as an fp16 buffer stores them."""
    source, target = tensor(0, rows.shape[1]), tensor(1, 1)
    operation = Convolution(source, target, np.ones((1, 1, rows.shape[1], 1), np.float32))
    plan = make_plan(Program((operation,), (source,), (target,)), half=True, winograd=False)
    tuned = {launch.key: with_run(device, launch, run) for launch in plan.launches}
    inputs = [rows[None, None].astype(np.float32) * HALF_UNIT]
    (lane,) = device.open(plan, tuned, Capacity(1), 1)
    return (lane.run(board_of(inputs), inputs)[0][:, 0] / HALF_UNIT).tolist()


@pytest.mark.parametrize(
    ("name", "run"),
    [(RAGGED[1], 64), (RAGGED[4], 128), (WHOLE_NETWORK, 64), ("block-past-fp16", 128)],
)
def test_products_match_the_reference(device, name, run):
    check_case(device, name, True, lambda launch: with_run(device, launch, run))


@pytest.mark.parametrize(("run", "wanted"), [(0, [1, 1, 1]), (64, [0, 1, 1]), (128, [0, 0, 1])])
def test_only_the_sums_within_a_run_are_rounded(device, run, wanted):
    rows = np.zeros((3, 300))
    rows[:, 0], rows[:, -1] = 4096, -4096  # In fp16, 4096 + 1 is 4096.
    rows[[0, 1, 2], [63, 64, 128]] = 1
    assert sum_up(device, rows, run) == wanted


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("places", [[0, 1, 64, 128], [0, 1, 64, 65]], ids=["one", "two"])
def test_a_tile_whose_run_overflows_is_summed_again_in_fp32(device, sign, places):
    rows = np.zeros((2, 192))
    rows[0, 5] = 3
    rows[1, places] = sign * np.array([40960, 40960, -40960, -32768])
    assert sum_up(device, rows, 64) == [3, sign * 8192]


def test_it_is_off_by_default_and_offered_only_for_products_in_fp16(device):
    for half in (False, True):
        for launch in make_plan(build_case(WHOLE_NETWORK)[0], half=half, winograd=False).launches:
            is_offered = launch.kernel == "product" and launch.shape["half"] == 1
            assert device.default_tiles(launch).get("half_run") == (0 if is_offered else None)
            assert ("half_run" in device.choices(launch)) == is_offered


def test_a_run_must_be_whole_steps_and_leave_room_in_the_registers(device):
    tiles = {"down": 128, "across": 64, "depth": 64, "num_warps": 4, "half_run": 64}
    assert device.fits(None, tiles)
    for change in ({"depth": 128}, {"across": 128}):
        assert not device.fits(None, tiles | change)
        assert device.fits(None, tiles | change | {"half_run": 0})


def test_it_is_not_tried_under_rocm(device, monkeypatch):
    monkeypatch.setattr("torch.version.hip", "6.4")
    assert device.choices(a_product())["half_run"] == (0,)
