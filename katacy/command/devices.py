"""`katacy devices`: what each backend finds, or why it cannot be used."""

import os

from katacy.command.flags import FlagParser
from katacy.engine.diagnostics.devices import survey_devices
from katacy.neuralnet.backends.fastest import winners_path
from katacy.neuralnet.backends.gpu.devices import choose_devices


def run(arguments: list[str]) -> None:
    FlagParser("devices", "List the devices, and say which backends are usable.").read(arguments)
    survey, choice = survey_devices(), "cpu"
    if survey.gpu_backends:
        backend = survey.gpu_backends[0]
        if backend == "onnx":
            choice = f"onnx ({survey.setups(backend)[0]['onnxProvider']})"
        else:
            choice = f"{backend} device {choose_devices(survey.devices[backend], None)[0].index}"
    print(f"{survey.description}\n\nbackend=auto starts with {choice}")
    if os.path.exists(winners_path()):
        print(f"For networks that have been timed, it starts with the one in {winners_path()}")
