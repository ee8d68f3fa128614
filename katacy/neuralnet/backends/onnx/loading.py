"""From a program to a backend on ONNX Runtime that has been shown to give the right answers."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from katacy.core.errors import KatacyError
from katacy.core.interrupts import delayed_signals
from katacy.kernels.device import BatchRunner
from katacy.kernels.plan import Board, Capacity
from katacy.neuralnet.backends.gpu.backend import DeviceBackend
from katacy.neuralnet.backends.gpu.devices import Absent, choose_devices, explain, find_onnx_devices
from katacy.neuralnet.backends.gpu.loading import check_lane, patience_s
from katacy.neuralnet.backends.gpu.serving import start_backend
from katacy.neuralnet.backends.onnx.providers import PACKAGES, OnnxDevice
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.program.operations import Program

_LANES = 2  # So that the next batch is ready when the device ends one.
_log = logging.getLogger(__name__)


def open_onnx_backend(
    info: NetworkInfo, program: Program, options: BackendOptions
) -> DeviceBackend:
    """Put the program on the provider that `options` name, or else on the first that works.

    Raises Absent, KatacyError, or whatever ONNX Runtime does.
    """
    *earlier, last = _candidates(options)
    for devices in earlier:
        try:
            return _open(info, program, options, devices)
        except Exception as fault:
            _log.warning("Not using onnxProvider=%s: %s", devices[0].provider, explain(fault))
    try:
        return _open(info, program, options, last)
    except Exception as fault:
        raise KatacyError(f"with onnxProvider={last[0].provider}, {explain(fault)}") from None


def _candidates(options: BackendOptions) -> list[list[OnnxDevice]]:
    """The devices of each provider to try, in order. There is at least one provider."""
    found = find_onnx_devices(gpus_only=options.backend == "auto")
    wanted = options.onnx_provider
    if options.backend == "auto" or wanted == "auto":
        found = [device for device in found if device.is_gpu]
    if wanted != "auto":
        found = [device for device in found if device.provider == wanted]
    if not found and wanted == "auto":
        raise Absent("ONNX Runtime finds no GPU (see onnx.md, or set onnxProvider=cpu)")
    if not found and wanted == "cpu":
        raise Absent("onnxProvider=cpu is no GPU (set backend=onnx to use it)")
    if not found:
        raise Absent(f"onnxProvider={wanted} finds no device (it needs {PACKAGES[wanted]})")
    in_order = dict.fromkeys(device.provider for device in found)
    providers = sorted(in_order, key=lambda name: name != options.first_onnx_provider)
    return [[device for device in found if device.provider == name] for name in providers]


def _chosen(devices: Sequence[OnnxDevice], options: BackendOptions) -> list[OnnxDevice]:
    """Those of one provider's devices that the settings ask for."""
    if devices[0].provider == "openvino" and (kind := options.openvino_device_type):
        kinds = ", ".join(device.openvino_type for device in devices)
        devices = [
            device
            for device in devices
            if kind.upper() in (device.openvino_type, device.openvino_type.split(".")[0])
        ]
        if not devices:
            raise KatacyError(f"there is no {kind!r:.20} (set onnxOpenVINODeviceType to {kinds})")
    return choose_devices(devices, options.devices("onnx"))


@dataclass(frozen=True)
class _FullBatches:
    """Repeats a few positions to fill the largest batch, for which a provider picks other kernels.

    It answers with the last of their copies.
    """

    lane: BatchRunner
    capacity: Capacity

    def run(self, board: Board, inputs: Sequence[NDArray[Any]]) -> list[Floats]:
        most = self.capacity.positions(board.width, board.height)
        order = np.arange(-most, 0) % board.positions
        outputs = self.lane.run(board._replace(positions=most), [array[order] for array in inputs])
        return [rows[-(len(rows) // most * board.positions) :] for rows in outputs]


def _open(
    info: NetworkInfo, program: Program, options: BackendOptions, devices: Sequence[OnnxDevice]
) -> DeviceBackend:
    # Only now, since importing `onnx` takes longer than finding that there is no GPU.
    with delayed_signals():
        from katacy.neuralnet.backends.onnx.sessions import Sessions

    devices, capacity = _chosen(devices, options), options.capacity
    half = options.half_on("onnx")
    if half is None:
        half = all(device.is_gpu for device in devices)
    width, height = options.board_size
    all_sessions = [Sessions(program, device, capacity, half, options.cores) for device in devices]
    for device, sessions in zip(devices, all_sessions, strict=True):
        record = sessions.folder and sessions.folder / "checked"
        is_new = record is None or not record.exists()
        if is_new and device.is_gpu:
            _log.info("First use of this network on %s: compiling and checking", device.name)
        sessions.prepare(width, height)
        if is_new:
            # One batch for each of the smallest sessions, which keeps the CPU's part short.
            probes = [(1, width, height), (2, width, height)]
            check_lane(sessions, device, info, program, capacity, half, probes)
        if is_new and device.is_gpu:
            full = _FullBatches(sessions, capacity)
            check_lane(full, device, info, program, capacity, half, [(2, width, height)])
        if is_new and record:
            with suppress(OSError):  # Without the record, the next start checks again.
                record.touch()

    def prepare(width: int, height: int) -> None:
        for sessions in all_sessions:
            sessions.prepare(width, height)

    names = " and ".join(device.name for device in devices)
    precision = "fp16" if half else "fp32"
    description = f"{names} through onnx ({devices[0].provider}) in {precision}"
    patience = max(map(patience_s, devices))
    return start_backend(
        info, description, all_sessions * _LANES, capacity, patience, len(devices), prepare
    )
