"""Finds the settings that have no effect with the network and backend that were loaded."""

from katacy.core.settings import Settings
from katacy.core.settings.notices import lack_notices, lacking, notice
from katacy.core.settings.schema import Need
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.backends.cpu.backend import CpuBackend

_FIRST_VERSION = {Need.UNCERTAINTY: 9, Need.OPTIMISTIC_POLICY: 12}
_WORDS_OF_NEED = {
    Need.CUDA: " through cuda ",
    Need.OPENCL: " through opencl ",
    Need.ONNX: " through onnx ",
    Need.OPENVINO: " through onnx (openvino) ",
}
"""What the description of a backend that meets each need contains."""


def absent_needs(backend: Backend, human: Backend | None = None) -> set[Need]:
    """The needs of settings that these backends do not meet. `human` runs a second network."""
    absent = {need for need, first in _FIRST_VERSION.items() if backend.info.version < first}
    absent.add(Need.GPU if isinstance(backend, CpuBackend) else Need.CPU)
    absent |= {need for need, words in _WORDS_OF_NEED.items() if words not in backend.description}
    if human is None:
        absent.add(Need.HUMAN_NETWORK)
    if not any(one and one.info.uses_metadata for one in (backend, human)):
        absent.add(Need.PROFILED_NETWORK)
    return absent


def network_notices(
    settings: Settings, backend: Backend, human: Backend | None = None
) -> list[str]:
    """Notices about the chosen settings that these networks and their backend cannot honour."""
    absent = absent_needs(backend, human)
    human_needs = absent & {Need.HUMAN_NETWORK, Need.PROFILED_NETWORK}
    notices = lack_notices(settings, absent - human_needs)
    if idle := lacking(settings, human_needs):
        notices.append(notice(idle, Need.HUMAN_NETWORK.value))
    if human and human.info.uses_metadata and not settings["humanSLProfile"]:
        waiting = ", ".join(lacking(settings, [Need.HUMAN_NETWORK]))
        if waiting:
            notices.append(f"Until humanSLProfile is set, ignoring {waiting}")
    return notices
