import functools
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gpu_cases import CASES, RAGGED, any_device, build_case, check_case, real_gpu
from outside import unavailable

from katacy.kernels.opencl import tiles as tiling
from katacy.neuralnet.backends.gpu.devices import find_devices
from katacy.neuralnet.backends.gpu.planning import make_plan

WHOLE_NETWORK = next(name for name in RAGGED if name.startswith("whole"))


@functools.cache
def shaped_for_a_gpu(**limits):
    any_device("opencl")
    device = find_devices("opencl")[0]
    vars(device).update(cpu_vector=0, **limits)
    return device


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_kernel_matches_the_reference(name, half):
    check_case(any_device("opencl"), name, half)


@pytest.mark.parametrize("name", RAGGED)
def test_the_work_groups_of_a_gpu_match_the_reference(name):
    check_case(shaped_for_a_gpu(), name, half=True)


@pytest.mark.gpu
@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_kernel_matches_the_reference_on_a_gpu(name, half):
    check_case(real_gpu("opencl"), name, half)


def test_a_small_device_gets_smaller_work_groups():
    device = shaped_for_a_gpu(most_items=16, most_local_bytes=2048)
    for launch in make_plan(build_case(WHOLE_NETWORK)[0], half=False, winograd=True).launches:
        tiles = device.default_tiles(launch)
        assert math.prod(tiling.group_shape(tiles)) <= 16
        assert tiling.local_bytes(launch, tiles) <= 2048
    check_case(device, WHOLE_NETWORK, half=False)


def test_every_default_is_among_the_tuners_choices():
    for launch in make_plan(build_case(WHOLE_NETWORK)[0], half=True, winograd=True).launches:
        choices = tiling.choices(launch)
        for cpu_vector in (0, 4, 8, 16):
            for tiles in tiling.defaults(launch, cpu_vector):
                assert tiles.keys() == choices.keys()
                assert all(value in choices[name] for name, value in tiles.items())


def under_oclgrind(tmp_path, code):
    """Run `code` with Oclgrind's simulated GPU as `device`, and return what it reports."""
    any_device("opencl")
    if not shutil.which("oclgrind"):
        unavailable("needs oclgrind")
    start = (
        f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n"
        "from gpu_cases import *\n"
        "device = any_device('opencl')\n"
        "assert 'Oclgrind' in device.name and device.is_gpu\n"
    )
    log = tmp_path / "oclgrind.log"
    checks = ["--data-races", "--uniform-writes", "--check-api", "--log", log]
    command = ["oclgrind", *checks, sys.executable, "-c", start + code]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=1200)
    assert finished.returncode == 0, finished.stderr
    return log.read_text()


@pytest.mark.emulated
@pytest.mark.parametrize("half", [False, True])
def test_oclgrind_finds_no_race_or_bad_access(tmp_path, half):
    names = RAGGED if half else [WHOLE_NETWORK]
    assert under_oclgrind(tmp_path, f"for name in {names}: check_case(device, name, {half})") == ""


@pytest.mark.emulated
def test_oclgrind_finds_a_missing_barrier(tmp_path):
    code = (
        "import contextlib, katacy.kernels.opencl.device as module\n"
        "source = module._source\n"
        "module._source = lambda name: source(name).replace('barrier(', '(')\n"
        "with contextlib.suppress(AssertionError): check_case(device, RAGGED[1], True)"
    )
    assert "data race" in under_oclgrind(tmp_path, code)
