"""The devices that we make of what ONNX Runtime lists on machines that this one is not."""

import sys
from pathlib import PureWindowsPath
from types import SimpleNamespace

import pytest

from katacy.neuralnet.backends.gpu.devices import choose_devices
from katacy.neuralnet.backends.onnx import providers


def adapter(name, vendor_id=0x8086, device_id=1, **metadata):
    return SimpleNamespace(
        type=SimpleNamespace(name="GPU"),
        vendor_id=vendor_id,
        device_id=device_id,
        metadata={"Description": name} | {key: str(value) for key, value in metadata.items()},
    )


SOFTWARE = adapter("Basic Render Driver", 0x1414, 0x8C, DxgiAdapterNumber=2)
LAPTOP = [
    adapter("Discrete", DxgiAdapterNumber=1, DxgiHighPerformanceIndex=0),
    SOFTWARE,
    adapter("Integrated", DxgiAdapterNumber=0, DxgiHighPerformanceIndex=1),
    adapter("Compute only"),
]


@pytest.fixture
def found(monkeypatch):
    def found(provider, adapters):
        name = providers.PROVIDERS[provider]
        listed = [SimpleNamespace(ep_name=name, ep_metadata={}, device=one) for one in adapters]
        ort = SimpleNamespace(get_available_providers=lambda: [name], get_ep_devices=lambda: listed)
        monkeypatch.setattr(providers, "runtime", lambda: ort)
        return providers.find_devices()

    return found


def test_directml_has_dxgis_numbers_and_prefers_what_windows_does(found):
    devices = found("directml", LAPTOP)
    assert [(one.index, one.name) for one in devices] == [(0, "Integrated"), (1, "Discrete")]
    assert choose_devices(devices, None) == [devices[1]]


def test_a_software_adapter_is_no_gpu(found):
    assert found("directml", [SOFTWARE]) == []


def test_webgpu_offers_no_choice_of_device(found):
    assert [(one.index, one.name) for one in found("webgpu", LAPTOP)] == [(0, "Discrete")]


@pytest.mark.parametrize(("user", "can"), [("Go Seigen", True), ("José", False)])
def test_tensorrt_on_windows_caches_only_under_an_ascii_path(user, can, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert providers.can_cache_in("tensorrt", PureWindowsPath("C:/Users", user)) == can
