"""`katacy devices`: what each backend finds, or why it cannot be used."""

from collections.abc import Sequence

from katacy.command.flags import FlagParser
from katacy.core.machine import cpu_name, usable_cores, usable_memory_bytes
from katacy.kernels.cpu.binding import instruction_sets
from katacy.kernels.device import Device
from katacy.neuralnet.backends.gpu.devices import (
    GPU_BACKENDS,
    choose_devices,
    explain,
    find_devices,
)


def run(arguments: list[str]) -> None:
    FlagParser("devices", "List the devices, and say which backends are usable.").read(arguments)
    gpus = print_devices()
    first = next((name for name, found in gpus.items() if any(d.is_gpu for d in found)), None)
    choice = f"{first} device {choose_devices(gpus[first], None)[0].index}" if first else "cpu"
    print(f"\nbackend=auto starts with {choice}")


def print_devices() -> dict[str, Sequence[Device]]:
    """Return the usable GPU backends' devices."""
    usable = {}
    for backend in GPU_BACKENDS:
        try:
            devices = find_devices(backend)
            lines = list(map(_line, devices))
        except Exception as fault:
            print(f"{backend}: not usable: {explain(fault)}")
        else:
            usable[backend] = devices
            print(f"{backend}: usable", *lines, sep="\n")
    memory, sets = _gigabytes(usable_memory_bytes()), ", ".join(instruction_sets())
    print(f"cpu: usable\n  {cpu_name()}, {usable_cores()} cores, {memory}; {sets}")
    return usable


def _line(device: Device) -> str:
    kind = _gigabytes(device.free_bytes()) if device.is_gpu else "no GPU, so auto passes it over"
    return f"  {device.index}: {device.name}, {kind}; {device.driver}"


def _gigabytes(count: int) -> str:
    return f"{count / 2**30:.1f} GB"
