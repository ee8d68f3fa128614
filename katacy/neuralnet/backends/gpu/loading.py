"""From a program to a GPU backend that has been shown to give the right answers."""

import hashlib
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from katacy import __version__
from katacy.core.errors import KatacyError
from katacy.core.folders import cache_folder
from katacy.kernels.device import BatchRunner, Device, Lane, ListedDevice
from katacy.kernels.plan import HALF_RUN, Capacity, LaunchPlan, Tiles, half_run
from katacy.neuralnet.backends.cpu.loading import CpuSetup
from katacy.neuralnet.backends.gpu.backend import DeviceBackend
from katacy.neuralnet.backends.gpu.devices import choose_devices, find_devices
from katacy.neuralnet.backends.gpu.planning import make_plan
from katacy.neuralnet.backends.gpu.serving import start_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.probes import (
    FP32_TOLERANCE,
    REDUCED_TOLERANCE,
    difference,
    probe_inputs,
)
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.program.operations import Program
from katacy.neuralnet.tuning.tuning_file import TuningFile, kernels_digest

GPU_PATIENCE_S, OTHER_PATIENCE_S = 60.0, 3600.0
"""How long one batch may take before the device counts as hung: a GPU, or a CPU or interpreter."""

_PROBES = ((2, 19, 19), (3, 7, 5))  # The positions, width and height of each test batch.
_MB = 2**20
_log = logging.getLogger(__name__)


def open_gpu_backend(
    info: NetworkInfo, program: Program, options: BackendOptions, backend: str
) -> DeviceBackend:
    """Put the program on the chosen devices. On first use, check each against the CPU.

    Raises Absent, KatacyError, or whatever the library or the driver does.
    """
    devices, half = select_devices(backend, options)
    plan = make_plan(program, half=half, winograd=devices[0].winograd)
    capacity, lanes = _fitting_capacity(options.capacity, plan, devices), list[Lane]()

    def checked_lanes(device: Device, tuned: Mapping[str, Tiles]) -> Sequence[Lane]:
        record = _record_of_check(backend, device, plan, tuned)
        if is_new := not os.path.exists(record):
            _log.info("First use of this network on %s: compiling and checking", device.name)
        own = open_lanes(device, plan, tuned, capacity, device.lanes)
        if is_new:
            check_lane(own[0], device, info, program, capacity, half)
            with suppress(OSError):  # Without the record, the next start checks again.
                record.parent.mkdir(parents=True, exist_ok=True)
                record.touch()
        return own

    for device in devices:
        choices = {launch.key: device.choices(launch) for launch in plan.launches}
        tuned = TuningFile(backend, device.name, device.driver).read(choices)
        if any(map(half_run, tuned.values())):
            # Networks of one shape share a tuning, but the tuner checked only one of them.
            try:
                lanes += checked_lanes(device, tuned)
                continue
            except KatacyError as fault:
                _log.warning("Not using the tuning's sums in fp16, with which %s", fault)
            tuned = {k: {**one, HALF_RUN: 0} if half_run(one) else one for k, one in tuned.items()}
        lanes += checked_lanes(device, tuned)
    names = " and ".join(device.name for device in devices)
    description = f"{names} through {backend} in {'fp16' if half else 'fp32'}"
    return start_backend(
        info, description, lanes, capacity, max(map(patience_s, devices)), len(devices)
    )


def select_devices(backend: str, options: BackendOptions) -> tuple[list[Device], bool]:
    """The devices to use, and whether to use fp16, which is off by default for OpenCL on a CPU."""
    gpus_only = options.backend == "auto"
    devices = choose_devices(find_devices(backend, gpus_only=gpus_only), options.devices(backend))
    if gpus_only and (other := next((one for one in devices if not one.is_gpu), None)):
        raise KatacyError(f"{other.name} is no GPU (set backend={backend} to use it)")
    by_default = backend == "cuda" or all(device.is_gpu for device in devices)
    half = options.half_on(backend)
    return devices, by_default if half is None else half


def open_lanes(
    device: Device, plan: LaunchPlan, tuned: Mapping[str, Tiles], capacity: Capacity, count: int
) -> Sequence[Lane]:
    """Open `count` lanes on the device. Raises KatacyError if its memory is too small."""
    needed, free = plan.memory_bytes(capacity, count), device.free_bytes()
    if needed > free:
        raise KatacyError(
            f"the network needs {needed // _MB + 1} MB, and {device.name} has {free // _MB} MB free"
            " (close other programs that use it, or use a smaller network)"
        )
    return device.open(plan, tuned, capacity, count)


def check_lane(
    lane: BatchRunner,
    device: ListedDevice,
    info: NetworkInfo,
    program: Program,
    capacity: Capacity,
    half: bool,
    probes: Sequence[tuple[int, int, int]] = _PROBES,
) -> None:
    """Compare a few positions with fp32 on the CPU. Raises KatacyError."""
    setup = CpuSetup.of(program, BackendOptions(cpu_precision="fp32"))
    exact: Callable[[Sequence[Floats]], list[Floats]] = setup.runner(setup.default_blocking).run
    tested = start_backend(info, device.name, [lane], capacity, patience_s(device))
    for size in probes:
        inputs = probe_inputs(info, *size)
        try:
            error = difference(exact(inputs), tested.evaluate(*inputs))
        except KatacyError:
            raise KatacyError(tested.queue.fault) from None
        if error > (REDUCED_TOLERANCE if half else FP32_TOLERANCE):
            remedy = "try useFP16=false, or update the driver" if half else "update the driver"
            how = (
                "NaN or infinity" if error == float("inf") else f"answers that are {error:.1%} off"
            )
            raise KatacyError(f"{device.name} gives {how} ({remedy})")


def _fitting_capacity(wanted: Capacity, plan: LaunchPlan, devices: Sequence[Device]) -> Capacity:
    """Halve the batch until its buffers fit on every device, and tell the user if it had to be."""
    batch = wanted.batch
    for device in devices:
        free = device.free_bytes()
        while batch > 1 and plan.memory_bytes(Capacity(batch), device.lanes) > free:
            batch //= 2
        if plan.memory_bytes(Capacity(batch), device.lanes) > free:
            return Capacity(batch)  # `open_lanes` will refuse it.
    if batch < wanted.batch:
        _log.warning("Using nnMaxBatchSize = %d, since the GPU has no memory for more", batch)
    return Capacity(batch)


def patience_s(device: ListedDevice) -> float:
    return GPU_PATIENCE_S if device.is_gpu else OTHER_PATIENCE_S


def _record_of_check(
    backend: str, device: Device, plan: LaunchPlan, tuned: Mapping[str, Tiles]
) -> Path:
    """The path of the empty file that records a passed check.

    Its name hashes everything that could change the device's answers.
    """
    facts = [__version__, kernels_digest(backend), device.index, device.name, device.driver, tuned]
    digest = hashlib.sha256(repr([facts, [launch.key for launch in plan.launches]]).encode())
    for array in plan.weights().values():
        digest.update(array.reshape(-1)[::61].tobytes())  # A sample tells networks apart.
    return cache_folder() / "checked" / digest.hexdigest()[:32]
