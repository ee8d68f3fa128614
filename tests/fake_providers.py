"""Execution providers that this machine lacks. ONNX Runtime's CPU provider does their work."""

from contextlib import ExitStack
from unittest import mock

from katacy.neuralnet.backends.onnx import providers, sessions
from katacy.neuralnet.backends.onnx.providers import OnnxDevice

CPU = OnnxDevice("cpu", 0, "Processor", is_gpu=False)


class FakeProviders(ExitStack):
    """While it is entered, each provider that is named finds two devices."""

    def __init__(self, *names):
        super().__init__()
        self.devices = [
            OnnxDevice(name, index, f"Abacus {index}", openvino_type=kind)
            for name in names
            for index, kind in enumerate(["GPU", "NPU"])
        ]
        self.opened = []
        """The provider, the shape of the first input and the options of each session so far."""
        self.before_opening = lambda device, options: None
        self.mischief = lambda device, outputs: outputs
        self._open_on_cpu = sessions.open_session

    def __enter__(self):
        for module, name, value in [
            (providers, "find_devices", lambda: [*self.devices, CPU]),
            (sessions, "open_session", self._open),
        ]:
            self.enter_context(mock.patch.object(module, name, value))
        return self

    def _open(self, model, device, options, threads):
        self.before_opening(device, options)
        session = self._open_on_cpu(model, CPU, {}, 1)
        self.opened.append((device.provider, tuple(session.get_inputs()[0].shape), options))
        return mock.Mock(
            spec=["run"], run=lambda *arguments: self.mischief(device, session.run(*arguments))
        )
