"""The onnx backend as the engine sees it: answers, compiling, caches, fallbacks and faults."""

import io
import logging
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from random_network import write_random_network
from running import fatal_line, katacy
from training_rows import needs

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.core.settings.config import load_settings
from katacy.engine.catalog import STARTER
from katacy.engine.loading import load_engine
from katacy.game.game import Game
from katacy.neuralnet.backends.gpu import loading
from katacy.neuralnet.backends.gpu.devices import Absent
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.probes import difference, probe_inputs
from katacy.protocols.gtp.server import serve_gtp
from katacy.search.search import Search

EXACT = BackendOptions("cpu", cpu_precision="fp32")


@pytest.fixture
def model(tmp_path, home):
    needs("onnx", "onnxruntime")
    return write_random_network(tmp_path / "net.bin.gz", 17, seed=1)


@pytest.fixture
def install(model, request, monkeypatch):
    """Make these providers the only GPUs of the machine."""
    from fake_providers import FakeProviders

    def absent(backend, gpus_only):
        raise Absent("it has no driver")

    def install(*names):
        fake = FakeProviders(*names).__enter__()
        request.addfinalizer(fake.close)
        return fake

    monkeypatch.setattr(loading, "find_devices", absent)
    return install


@pytest.fixture
def notices(caplog):
    return lambda: [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]


def options(**settings):
    return BackendOptions.of(Settings({"defaultBoardSize": 5, "nnMaxBatchSize": 2} | settings))


@pytest.mark.parametrize("provider", ["cpu", "directml", "tensorrt"])
def test_threads_with_all_sorts_of_batch_get_their_own_answers(provider, install, tmp_path):
    if provider != "cpu":
        install(provider)
    path = write_random_network(tmp_path / "human.bin.gz", 17, human=True, seed=1)
    chosen = options(backend="onnx", onnxProvider=provider, useFP16="false", nnMaxBatchSize=3)
    tested, exact = load_backend(path, chosen), load_backend(path, EXACT)
    assert tested.description.endswith(f"through onnx ({provider}) in fp32")
    sizes = [(1, 25, 25), (7, 19, 19), (12, 2, 2), (5, 9, 13), (29, 7, 7), (2, 19, 19), (4, 13, 9)]
    batches = [probe_inputs(exact.info, *size) for size in sizes] * 2
    with ThreadPoolExecutor(5) as pool:
        answers = pool.map(lambda inputs: tested.evaluate(*inputs), batches)
        for inputs, got in zip(batches, answers, strict=True):
            assert difference(exact.evaluate(*inputs), got) < 1e-4


@pytest.mark.parametrize("provider", ["directml", "webgpu"])
def test_two_networks_take_turns_at_a_providers_one_queue(provider, model, install):
    fake, queue, clashes = install(provider), threading.Lock(), []

    def use_queue(_, outputs=None):
        if queue.acquire(blocking=False):
            time.sleep(0.002)
            queue.release()
        else:
            clashes.append(threading.current_thread())
        return outputs

    fake.before_opening = fake.mischief = use_queue
    backends = [load_backend(model, options(backend="onnx")) for _ in range(2)]

    def work(backend):
        for side in (5, 5, 3, 5, 4, 5):  # The new sizes open sessions meanwhile.
            backend.evaluate(*probe_inputs(backend.info, 20, side, side))

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, backends))
    assert not clashes


def test_a_first_run_that_compiles_holds_up_no_other_batch(model, install):
    fake, is_compiling, may_end = install("cuda"), threading.Event(), threading.Event()
    backend = load_backend(model, options())

    def mischief(_, outputs):
        if outputs[0].shape[1] == 3:
            is_compiling.set()
            may_end.wait(20)
        return outputs

    fake.mischief = mischief
    with ThreadPoolExecutor(2) as pool:
        pool.submit(backend.prepare, 3, 3)
        assert is_compiling.wait(20)
        try:
            answer = pool.submit(backend.evaluate, *probe_inputs(backend.info, 1, 5, 5)).result(10)
        finally:
            may_end.set()
    assert np.isfinite(answer[0]).all()


def test_the_first_check_covers_the_largest_batch(model, install):
    fake = install("directml")
    fake.mischief = lambda _, outputs: [x * 2 if len(x) == 8 else x for x in outputs]
    with pytest.raises(KatacyError, match="% off"):
        load_backend(model, options(backend="onnx"))


@pytest.mark.parametrize(
    "place",
    [
        "/src/onnxruntime/core/session/plugin.cc:393 virtual std::unique_ptr<onnxruntime::Provider>"
        " onnxruntime::Factory::Create(const OrtSessionOptions&, const OrtLogger&) const",
        "/src/webgpu_context.cc:136 onnxruntime::Context::Initialize(const Config&)::<lambda()>",
        r"D:\a\_work\1\s\onnxruntime\core\session\bridge.cc:1209 onnxruntime::Library::Get",
    ],
)
def test_a_refusal_gives_its_cause_and_not_its_place_in_the_source(place, model, install):
    def refuse(*_):
        raise RuntimeError(f"[ONNXRuntimeError] : 11 : EP_FAIL : {place} " * 2 + "No adapter (yet)")

    install("webgpu").before_opening = refuse
    with pytest.raises(KatacyError, match=r"onnxProvider=webgpu, No adapter \(yet\)"):
        load_backend(model, options(backend="onnx"))


@pytest.mark.gpu
@pytest.mark.parametrize("half", ["false", "true"])
def test_each_real_provider_runs_the_whole_graph_and_is_right(half, model, notices):
    from katacy.neuralnet.backends.gpu.devices import find_onnx_devices

    # WebGPU runs the same shaders on a software adapter.
    found = {d.provider for d in find_onnx_devices() if d.is_gpu or d.provider == "webgpu"}
    if not found:
        pytest.skip("ONNX Runtime finds no GPU")
    exact = load_backend(model, EXACT)
    for provider in found:
        tested = load_backend(model, options(backend="onnx", onnxProvider=provider, useFP16=half))
        for count in range(1, 9):
            inputs = probe_inputs(exact.info, count, 5, 5)
            error = difference(exact.evaluate(*inputs), tested.evaluate(*inputs))
            assert error < (0.03 if half == "true" else 0.002), provider
    assert not notices()


@pytest.mark.parametrize(
    ("provider", "batches"), [("coreml", [1, 8, 16, 32]), ("tensorrt", ["batch"])]
)
def test_a_search_compiles_nothing(provider, batches, model, install):
    fake = install(provider)
    settings = Settings({"defaultBoardSize": 7, "nnMaxBatchSize": 8, "maxVisits": 300})
    engine = load_engine(model, settings)
    assert [shape for _, shape, _ in fake.opened] == [(n, 7, 7, 22) for n in batches]
    assert Search(engine.pool).run(Game(7), settings).root.visits == 300
    assert engine.evaluator.batches < engine.evaluator.evaluations / 2
    assert len(fake.opened) == len(batches)


def test_tensorrt_builds_one_engine_for_the_whole_range_of_batches(model, install):
    fake = install("tensorrt")
    load_backend(model, options(defaultBoardXSize=7))
    ((_, _, given),) = fake.opened
    assert given["trt_profile_min_shapes"] == "planes:1x5x7x22,globals:1x19"
    assert given["trt_profile_max_shapes"] == "planes:8x5x7x22,globals:8x19"


def test_gtp_compiles_a_new_board_size_before_any_search(model, install):
    fake = install("tensorrt")
    script = io.BytesIO(b"kata-get-models\nboardsize 6\n")
    serve_gtp(script, io.BytesIO(), Settings({"defaultBoardSize": 5}), model=model)
    assert [shape[1] for _, shape, _ in fake.opened] == [5, 6]


def test_a_long_compilation_is_not_taken_for_a_hung_device(model, install, monkeypatch):
    monkeypatch.setattr(loading, "GPU_PATIENCE_S", 1.0)
    fake = install("tensorrt")
    backend = load_backend(model, options())
    fake.before_opening = lambda *_: time.sleep(2)
    assert np.isfinite(backend.evaluate(*probe_inputs(backend.info, 1, 3, 3))[0]).all()


def test_only_the_recent_board_sizes_keep_their_sessions(model, install):
    fake = install("directml")
    backend = load_backend(model, options())
    for side in (2, 3, 4, 5, 6):  # Each takes four sessions, so the last pushes 2x2 out.
        backend.prepare(side, side)
    del fake.opened[:]
    for side in (5, 6, 2):
        backend.prepare(side, side)
    assert {shape[1] for _, shape, _ in fake.opened} == {2}


def test_auto_never_takes_the_cpu_provider(model, install):
    fake, lines = install(), []
    for provider in ("auto", "cpu"):
        backend = load_backend(model, options(onnxProvider=provider), lines.append)
        assert backend.description.startswith("CPU kernels")
    assert not fake.opened and "for onnx, ONNX Runtime has no provider for a GPU" in lines[0]
    with pytest.raises(KatacyError, match="set onnxProvider=cpu"):
        load_backend(model, options(backend="onnx"))


@pytest.mark.parametrize("fault", ["refuses", "is wrong", "overflows"])
def test_a_bad_provider_gives_way_to_the_next_and_then_to_the_cpu(fault, model, install, notices):
    fake, bad = install("tensorrt", "cuda"), {"tensorrt"}

    def before_opening(device, _):
        if fault == "refuses" and device.provider in bad:
            raise RuntimeError("[ONNXRuntimeError] no such kernel")

    factor = {"refuses": 1, "is wrong": 2, "overflows": np.nan}[fault]
    fake.before_opening = before_opening
    fake.mischief = lambda on, outputs: [x * factor if on.provider in bad else x for x in outputs]
    with pytest.raises(KatacyError, match="cannot use onnx: with onnxProvider=tensorrt"):
        load_backend(model, options(backend="onnx", onnxProvider="tensorrt"))
    assert "through onnx (cuda) in fp16" in load_backend(model, options()).description
    assert notices()[0].startswith("Not using onnxProvider=tensorrt: ")
    bad.add("cuda")
    assert load_backend(model, options(useFP16="false")).description.startswith("CPU kernels")
    assert not any("error" in notice.lower() for notice in notices())


def test_a_provider_that_is_not_installed_names_its_package(model, install):
    install("coreml")
    with pytest.raises(KatacyError, match="needs onnxruntime-directml"):
        load_backend(model, options(backend="onnx", onnxProvider="directml"))


def test_a_provider_whose_libraries_are_missing_is_not_replaced_in_silence(model):
    from katacy.neuralnet.backends.onnx.graph import build_model
    from katacy.neuralnet.backends.onnx.providers import OnnxDevice
    from katacy.neuralnet.backends.onnx.sessions import open_session
    from katacy.neuralnet.format.reader import read_network
    from katacy.neuralnet.program.lowering import lower

    absent = "directml" if sys.platform != "win32" else "coreml"
    graph = build_model(lower(read_network(model)), 3, 3).SerializeToString()
    with pytest.warns(UserWarning), pytest.raises(KatacyError, match="libraries do not load"):
        open_session(graph, OnnxDevice(absent, 0, "Abacus"), {}, 1)


def test_each_network_shape_and_precision_has_a_cache_of_its_own(model, install, tmp_path):
    fake = install("coreml")
    other = write_random_network(tmp_path / "other.bin.gz", 17, seed=3)
    for path, half in [(model, "true"), (model, "false"), (other, "true"), (model, "true")]:
        load_backend(path, options(useFP16=half))
    folders = [given["ModelCacheDirectory"] for _, _, given in fake.opened]
    assert len(set(folders)) == 12 and folders[12:] == folders[:4]


def test_a_damaged_cache_is_compiled_anew(model, install):
    fake = install("tensorrt")
    load_backend(model, options())
    engine = Path(fake.opened[0][2]["trt_engine_cache_path"], "half.engine")
    engine.touch()

    def before_opening(*_):
        if engine.exists():
            raise RuntimeError("could not deserialize engine")

    fake.before_opening = before_opening
    assert "tensorrt" in load_backend(model, options(backend="onnx")).description


def test_the_cache_keeps_only_the_recent_networks(model, install, home):
    install("tensorrt")
    for age in range(10):
        (old := home / "onnx" / f"old{age}").mkdir(parents=True)
        os.utime(old, (0, 1000 - age))
    load_backend(model, options())
    kept = sorted(path.name for path in (home / "onnx").iterdir())
    assert len(kept) == 8 and kept[1:] == [f"old{age}" for age in range(7)]


def test_it_runs_where_no_cache_can_be_written(model, install, home):
    fake = install("coreml")
    home.write_text("a file in the folder's place")
    assert "coreml" in load_backend(model, options()).description
    assert "ModelCacheDirectory" not in fake.opened[0][2]


def test_core_ml_gets_no_cache_whose_path_it_cannot_parse(model, install, notices, monkeypatch):
    fake = install("coreml")
    monkeypatch.setenv("KATACY_HOME", str(model.parent / "two words"))
    assert "coreml" in load_backend(model, options()).description
    assert "ModelCacheDirectory" not in fake.opened[0][2] and "KATACY_HOME" in notices()[0]


def test_katagos_keys_choose_the_provider_and_devices(model, install):
    install("cuda", "openvino")
    overrides = "onnxProvider=OpenVINO,onnxDeviceToUseThread0=0,onnxDeviceToUseThread1=1"
    settings, unknown = load_settings(overrides=[overrides + ",defaultBoardSize=3"])
    engine = load_engine(model, settings)
    assert "Abacus 0 and Abacus 1 through onnx (openvino)" in engine.backends[0].description
    assert not unknown and not engine.notices
    with pytest.raises(KatacyError, match="set onnxOpenVINODeviceType to GPU, NPU"):
        load_engine(model, settings.updated({"backend": "onnx", "onnxOpenVINODeviceType": "TPU"}))
    elsewhere = settings.updated({"onnxProvider": "cuda", "onnxOpenVINODeviceType": "NPU"})
    assert "onnxOpenVINODeviceType" in load_engine(model, elsewhere).notices[0]


def test_telemetry_is_off_before_onnx_runtime_is_imported(model):
    script = (
        "import os, sys\n"
        "def hook(event, arguments):\n"
        "    if event == 'import' and arguments[0].startswith('onnxruntime.'):\n"
        "        print(os.environ.get('ORT_DISABLE_TELEMETRY'))\n"
        "sys.addaudithook(hook)\n"
        "import katacy\n"
        "katacy.Engine('starter', backend='onnx', onnxProvider='cpu')\n"
    )
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert set(printed.split()) == {"1"}


@pytest.mark.parametrize(("flags", "tolerance"), [([], 1e-4), (["-fp16"], 0.02)])
def test_an_export_needs_no_torch_and_gives_the_engines_answers(flags, tolerance, model, tmp_path):
    from katacy.neuralnet.backends.onnx.runtime import runtime

    (tmp_path / "torch.py").write_text("raise ImportError")
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{os.environ['PYTHONPATH']}"}
    output = tmp_path / "new folder" / "net.ONNX"
    arguments = "-model", "starter", "-output", output, "-boardsize", 9, 7, "-name", "mine", *flags
    assert katacy("export", *arguments, env=environment).returncode == 0
    session = runtime().InferenceSession(output, providers=["CPUExecutionProvider"])
    exact = load_backend(STARTER, EXACT)
    planes, globals_ = probe_inputs(exact.info, 3, 9, 7)
    got = session.run(["points", "scalars"], {"planes": planes, "globals": globals_})
    assert got[0].shape == (3, 7, 9, 3)
    assert difference(exact.evaluate(planes, globals_), got) < tolerance
    properties = session.get_modelmeta().custom_metadata_map
    assert (properties["name"], float(properties["lead_multiplier"])) == ("mine", 20)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["-output", "x.bin.gz", "-fp16"], "are for ONNX"),
        (["-output", "x.onnx", "-boardsize", 9, 9, 9], "a width and a height"),
        (["-output", "x.onnx", "-model", "gone.bin.gz"], "gone.bin.gz"),
    ],
)
def test_a_bad_export_names_its_remedy(flags, words, model, tmp_path):
    assert words in fatal_line(katacy("export", "-model", model, *flags, cwd=tmp_path))
    assert not list(tmp_path.glob("x.*"))
