"""The GPU backends as the engine sees them: answers, fallbacks and faults."""

import gc
import logging
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from fake_device import FakeGpu
from gpu_cases import PLACES, any_device
from random_network import write_random_network

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.kernels.plan import Capacity
from katacy.neuralnet.backends.gpu import loading
from katacy.neuralnet.backends.gpu.backend import DeviceBackend
from katacy.neuralnet.backends.gpu.devices import GPU_BACKENDS, Absent, choose_devices
from katacy.neuralnet.backends.gpu.planning import make_plan
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.onnx import loading as onnx_loading
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.probes import difference, probe_inputs
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.tuning.tuning_file import TuningFile
from katacy.search.pool import SearchPool
from katacy.search.search import Search

EXACT = BackendOptions("cpu", cpu_precision="fp32")
SEARCH = Settings({"maxVisits": 200, "numSearchThreads": 2})


@pytest.fixture
def model(tmp_path, home):
    return write_random_network(tmp_path / "net.bin.gz", 15, human=False)


@pytest.fixture
def install(monkeypatch):
    """Give each backend that is named these devices, and the others none."""

    def install(**devices):
        def find(backend, gpus_only):
            if backend not in devices:
                raise Absent("it has no driver")
            return devices[backend]

        monkeypatch.setattr(loading, "find_devices", find)
        monkeypatch.setattr(onnx_loading, "find_onnx_devices", partial(find, "onnx"))

    return install


@pytest.fixture
def notices(caplog):
    return lambda: [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]


def on_device(place, **options):
    backend, find = place
    number = str(find(backend).index)
    return BackendOptions(backend, cuda_devices=number, opencl_devices=number, **options)


@pytest.mark.parametrize(("half", "tolerance"), [(False, 1e-4), (True, 0.02)])
@pytest.mark.parametrize("place", PLACES)
def test_threads_with_all_sorts_of_batch_get_their_own_answers(place, half, tolerance, tmp_path):
    path = write_random_network(tmp_path / "net.bin.gz", 17, human=True, seed=1)
    tested, exact = (load_backend(path, o) for o in (on_device(place, half=half, batch=3), EXACT))
    sizes = [(1, 25, 25), (3, 19, 19), (7, 19, 19), (12, 2, 2), (5, 9, 13), (29, 7, 7), (2, 19, 19)]
    batches = [probe_inputs(exact.info, *size) for size in sizes] * 3
    with ThreadPoolExecutor(5) as pool:
        answers = pool.map(lambda inputs: tested.evaluate(*inputs), batches)
        for inputs, got in zip(batches, answers, strict=True):
            assert difference(exact.evaluate(*inputs), got) < tolerance


@pytest.mark.parametrize("place", PLACES)
def test_a_search_runs_in_batches(place, model):
    evaluator = Evaluator(load_backend(model, on_device(place)), SEARCH)
    assert Search(SearchPool(evaluator)).run(Game(9), SEARCH).root.visits == 200
    assert evaluator.batches < evaluator.evaluations


@pytest.mark.parametrize("place", PLACES)
def test_nan_reaches_the_outputs_and_does_not_linger(place, model):
    backend = load_backend(model, on_device(place, half=True))
    planes, globals_ = probe_inputs(backend.info, 2, 7, 7)
    before = backend.evaluate(planes, globals_)
    for _ in range(8):
        assert all(np.isnan(out).all() for out in backend.evaluate(planes, globals_ * np.nan))
    assert difference(before, backend.evaluate(planes, globals_)) == 0


def test_auto_passes_over_an_opencl_cpu(model):
    if any_device("opencl").is_gpu:
        pytest.skip("the first OpenCL device is a GPU")
    lines = []
    backend = load_backend(model, BackendOptions(opencl_devices="0"), lines.append)
    assert "opencl" not in backend.description


def test_a_gpu_with_little_memory_gets_smaller_batches(model, install, notices):
    plan = make_plan(lower(read_network(model)), half=True, winograd=False)
    install(cuda=[FakeGpu(model, memory_bytes=plan.memory_bytes(Capacity(10), 2))])
    assert Evaluator(load_backend(model), SEARCH).batch_size(19, 19) == 8
    assert notices() == ["Using nnMaxBatchSize = 8, since the GPU has no memory for more"]


def crash(outputs):
    raise RuntimeError("CUDA error: an illegal memory access\nFor debugging, pass a flag")


FAULTS = [
    ({"mischief": lambda outputs: [x * 1.2 for x in outputs]}, "off.*useFP16=false"),
    ({"mischief": lambda outputs: [x * np.nan for x in outputs]}, "NaN"),
    ({"mischief": crash}, "illegal memory access"),
    ({"memory_bytes": 1000}, "needs .* MB.*smaller network"),
    ({"open": lambda *_: crash(None)}, "illegal memory access.*driver"),
]


@pytest.mark.parametrize(("fault", "words"), FAULTS)
def test_auto_goes_on_to_the_next_backend_with_one_line(model, install, notices, fault, words):
    install(cuda=[FakeGpu(model, **fault)], opencl=[FakeGpu(model, name="Slide rule")])
    assert load_backend(model).description == "Slide rule through opencl in fp16"
    (line,) = notices()
    assert line.startswith("Not using cuda: ") and "\n" not in line and "error" not in line.lower()
    install(opencl=[FakeGpu(model, **fault)])
    assert load_backend(model).description.startswith("CPU")


@pytest.mark.parametrize(("fault", "words"), FAULTS)
def test_a_backend_that_is_named_fails_with_the_remedy(model, install, fault, words):
    install(cuda=[FakeGpu(model, **fault)], opencl=[FakeGpu(model)])
    with pytest.raises(KatacyError, match=f"cannot use cuda: .*{words}.*backend=auto"):
        load_backend(model, BackendOptions("cuda"))


@pytest.mark.parametrize(("error", "run"), [(0, 64), (np.nan, 0)])
def test_tuned_sums_in_fp16_are_dropped_if_the_check_fails(model, install, notices, error, run):
    device = FakeGpu(model, choices=lambda launch: {"down": (1, 2), "half_run": (0, 64)})
    key = make_plan(device.program, half=True, winograd=False).launches[3].key
    TuningFile("cuda", "Abacus", "1.0").update({key: {"down": 2, "half_run": 64}})
    device.mischief = lambda outs: [x + error if device.tuned[key]["half_run"] else x for x in outs]
    install(cuda=[device])
    assert load_backend(model, BackendOptions("cuda")).description.startswith("Abacus")
    assert device.tuned == {key: {"down": 2, "half_run": run}}
    assert len(notices()) == (run == 0)


def test_a_machine_without_a_gpu_gets_one_line_and_no_notice(model, install, notices):
    install()
    lines = []
    assert load_backend(model, announce=lines.append).description.startswith("CPU")
    assert lines == [
        "No GPU in use: " + "; ".join(f"for {x}, it has no driver" for x in GPU_BACKENDS)
    ]
    assert notices() == []


def test_the_check_is_made_once_for_each_network_driver_and_precision(model, install, tmp_path):
    def is_checked(path, options=BackendOptions("cuda"), **facts):  # noqa: B008
        install(cuda=[device := FakeGpu(path, **facts)])
        load_backend(path, options)
        return device.batches > 0

    assert [is_checked(model), is_checked(model)] == [True, False]
    assert is_checked(model, driver="2.0")
    assert is_checked(model, BackendOptions("cuda", half=False))
    assert is_checked(write_random_network(tmp_path / "other.bin.gz", 15, seed=2))


def test_without_a_cache_folder_the_check_is_made_every_time(model, install, home):
    home.write_text("in the way")
    for _ in range(2):
        install(cuda=[device := FakeGpu(model)])
        assert load_backend(model).description.startswith("Abacus") and device.batches


def test_every_device_that_is_named_takes_batches(model, install):
    devices = [FakeGpu(model, index=index, lanes=1) for index in range(3)]
    install(cuda=devices)
    backend = load_backend(model, BackendOptions(cuda_devices="0 2"))
    meeting = threading.Barrier(2, timeout=60)
    for device in devices:
        device.mischief = lambda outputs: (meeting.wait(), outputs)[1]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: backend.evaluate(*probe_inputs(backend.info, 1, 5, 5)), range(2)))
    assert [device.batches for device in devices] == [3, 0, 3]


def test_devices_are_chosen_by_number_or_else_by_rank(model):
    facts = [(False, 99), (True, 1), (True, 5)]
    devices = [FakeGpu(model, index=i, is_gpu=g, rank=r) for i, (g, r) in enumerate(facts)]
    for wanted, numbers in [(None, [2]), ("ALL", [1, 2]), ("1, 0 1", [1, 0]), ("-1 2", [2])]:
        assert [device.index for device in choose_devices(devices, wanted)] == numbers
    with pytest.raises(KatacyError, match=r"no device '3'.*katacy devices"):
        choose_devices(devices, "3")


@pytest.mark.parametrize("hangs", [False, True])
def test_a_fault_during_a_search_ends_in_an_error(model, install, monkeypatch, hangs):
    install(cuda=[device := FakeGpu(model)])
    load_backend(model)  # Its check has all the time that it needs.
    monkeypatch.setattr(loading, "GPU_PATIENCE_S", 1.0 if hangs else 600)
    search, release = Search(SearchPool(Evaluator(load_backend(model), SEARCH))), threading.Event()
    fail = (lambda outputs: (release.wait(), outputs)[1]) if hangs else crash
    device.mischief = lambda outputs: outputs if device.batches < 9 else fail(outputs)
    cause = "no answer in 1 seconds" if hangs else "illegal memory access"
    for _ in range(2):
        with pytest.raises(KatacyError, match=f"failed to run on Abacus.*{cause}.*backend=cpu"):
            search.run(Game(9), SEARCH)
        release.set()  # The late answer must not be written where its caller used to be.


def test_dropping_a_backend_ends_its_servers(model, install):
    install(cuda=[FakeGpu(model)])
    before = set(threading.enumerate())
    backend = load_backend(model)
    servers = [t for t in set(threading.enumerate()) - before if "serve" in t.name]
    assert len(servers) >= 2
    del backend
    gc.collect()
    for server in servers:
        server.join(60)
        assert not server.is_alive()


AT_EXIT = """
import atexit, sys, threading
atexit.register(lambda: print(sum("serve" in t.name for t in threading.enumerate())))
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.onnx import loading as onnx_loading
from katacy.neuralnet.backends.options import BackendOptions
backend = load_backend(sys.argv[1], BackendOptions("opencl"))
print(sum("serve" in t.name for t in threading.enumerate()))
"""


def test_servers_end_before_python_does(model):
    any_device("opencl")
    command = [sys.executable, "-c", AT_EXIT, model]
    before, after = subprocess.check_output(command, timeout=300).split()
    assert int(before) >= 1 and int(after) == 0


def test_a_backend_that_is_collected_with_a_cycle_closes_its_queue():
    backend = DeviceBackend(NetworkInfo("test", 15), "no device", 1, 1, lambda width, height: 1)
    queue, cycle = backend.queue, [backend]
    cycle.append(cycle)
    del backend, cycle
    gc.collect()
    assert queue.fault is not None
