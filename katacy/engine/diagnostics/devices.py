"""What each backend finds on this machine, or why it cannot be used."""

from collections.abc import Sequence
from dataclasses import dataclass

from katacy.core.machine import cpu_name, usable_cores, usable_memory_bytes
from katacy.kernels.cpu.binding import instruction_sets
from katacy.kernels.device import Device
from katacy.neuralnet.backends.gpu.devices import GPU_BACKENDS, explain, find_devices


@dataclass(frozen=True)
class DeviceSurvey:
    """The result of `survey_devices`."""

    devices: dict[str, Sequence[Device]]
    """By the name of each usable GPU backend. OpenCL may list devices that are no GPUs."""
    description: str
    """A few lines for a person on each backend, the CPU's too."""

    @property
    def gpu_backends(self) -> list[str]:
        """The backends that have a GPU, in the order in which `backend=auto` tries them."""
        return [name for name, found in self.devices.items() if any(one.is_gpu for one in found)]


def survey_devices() -> DeviceSurvey:
    """Ask every backend for its devices. One that fails is only described as not usable."""
    usable, lines = {}, []
    for backend in GPU_BACKENDS:
        try:
            devices = find_devices(backend)
            lines += [f"{backend}: usable", *map(_describe_device, devices)]
        except Exception as fault:
            lines.append(f"{backend}: not usable: {explain(fault)}")
        else:
            usable[backend] = devices
    memory, sets = _gigabytes(usable_memory_bytes()), ", ".join(instruction_sets())
    lines += ["cpu: usable", f"  {cpu_name()}, {usable_cores()} cores, {memory}; {sets}"]
    return DeviceSurvey(usable, "\n".join(lines))


def _describe_device(device: Device) -> str:
    kind = _gigabytes(device.free_bytes()) if device.is_gpu else "no GPU, so auto passes it over"
    return f"  {device.index}: {device.name}, {kind}; {device.driver}"


def _gigabytes(count: int) -> str:
    return f"{count / 2**30:.1f} GB"
