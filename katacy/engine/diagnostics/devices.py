"""What each backend finds on this machine, or why it cannot be used."""

from collections.abc import Sequence
from dataclasses import dataclass

from katacy.core.machine import cpu_name, usable_cores, usable_memory_bytes
from katacy.kernels.cpu.binding import instruction_sets
from katacy.kernels.device import ListedDevice
from katacy.neuralnet.backends.gpu.devices import auto_order, explain, list_devices
from katacy.neuralnet.backends.onnx.providers import OnnxDevice


@dataclass(frozen=True)
class DeviceSurvey:
    """The result of `survey_devices`."""

    devices: dict[str, Sequence[ListedDevice]]
    """By the name of each usable GPU backend. OpenCL may list devices that are no GPUs."""
    description: str
    """A few lines for a person on each backend, the CPU's too."""

    @property
    def gpu_backends(self) -> list[str]:
        """The backends that have a GPU, in the order in which `backend=auto` tries them."""
        return [name for name, found in self.devices.items() if any(one.is_gpu for one in found)]

    def setups(self, backend: str = "auto") -> list[dict[str, str]]:
        """The settings for each way to run this backend, or for `auto` each that it may take."""
        if backend == "auto":
            return [one for name in (*self.gpu_backends, "cpu") for one in self.setups(name)]
        if backend != "onnx" or backend not in self.devices:
            return [{"backend": backend}]
        found = [one for one in self.devices[backend] if isinstance(one, OnnxDevice)]
        found = [one for one in found if one.is_gpu] or found
        providers = dict.fromkeys(one.provider for one in found)
        return [{"backend": backend, "onnxProvider": provider} for provider in providers]


def survey_devices() -> DeviceSurvey:
    """Ask every backend for its devices. One that fails is only described as not usable."""
    usable, lines = {}, []
    for backend in auto_order():
        try:
            devices = list_devices(backend)
            lines += [f"{backend}: usable", *map(_describe_device, devices)]
        except Exception as fault:
            lines.append(f"{backend}: not usable: {explain(fault)}")
        else:
            usable[backend] = devices
    memory, sets = _gigabytes(usable_memory_bytes()), ", ".join(instruction_sets())
    lines += ["cpu: usable", f"  {cpu_name()}, {usable_cores()} cores, {memory}; {sets}"]
    return DeviceSurvey(usable, "\n".join(lines))


def _describe_device(device: ListedDevice) -> str:
    words = [device.name]
    if not device.is_gpu:
        words.append("no GPU, so auto passes it over")
    elif free_bytes := getattr(device, "free_bytes", None):  # ONNX Runtime does not tell.
        words.append(_gigabytes(free_bytes()))
    return f"  {device.index}: {', '.join(words)}; {device.driver}"


def _gigabytes(count: int) -> str:
    return f"{count / 2**30:.1f} GB"
