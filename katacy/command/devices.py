"""`katacy devices`: what each backend finds, and with -check whether it is right and how fast."""

import argparse
import os

from katacy.command.flags import FlagParser, ranged
from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.configuration import chosen_network
from katacy.engine.diagnostics import backend_report
from katacy.engine.diagnostics.devices import DeviceSurvey, survey_devices
from katacy.neuralnet.backends.fastest import winners_path
from katacy.neuralnet.backends.gpu.devices import choose_devices
from katacy.neuralnet.format.reader import read_network

_SEARCH_S = 5.0


def run(arguments: list[str]) -> None:
    parser = FlagParser("devices", "List the devices, and say which backends are usable.")
    parser.add("check", "also check and time each backend, for a bug report", action="store_true")
    parser.add_model_flag()
    parser.add("time", "seconds of search for each check (5)", type=ranged(float, 0.1, 3600))
    flags = parser.read(arguments)
    if not flags.check and (flags.model or flags.time):
        raise KatacyError("-model and -time are for -check: add that, or drop them")
    if flags.check:
        print(backend_report.describe_installation(), end="\n\n")
    survey = survey_devices()
    print(f"{survey.description}\n\nbackend=auto starts with {_first_choice(survey)}")
    if os.path.exists(winners_path()):
        print("For a network that `katacy tune` or genconfig has timed, it starts with the fastest")
    if flags.check:
        _check(survey, flags)


def _first_choice(survey: DeviceSurvey) -> str:
    if not survey.gpu_backends:
        return "cpu"
    backend = survey.gpu_backends[0]
    if backend == "onnx":
        return f"onnx ({survey.setups(backend)[0]['onnxProvider']})"
    return f"{backend} device {choose_devices(survey.devices[backend], None)[0].index}"


def _check(survey: DeviceSurvey, flags: argparse.Namespace) -> None:
    model = chosen_network(flags.model, Settings())
    print(f"\nChecking with {read_network(model).info.name}. Compiling for a GPU may take minutes")
    failures = 0
    for setup in backend_report.setups_to_check(survey):
        print("\n" + ",".join(f"{name}={value}" for name, value in setup.items()), flush=True)
        finding = backend_report.check_setup(model, setup, flags.time or _SEARCH_S)
        failures += not finding.passed
        for line in (*finding.lines, "passed" if finding.passed else "FAILED"):
            print(f"  {line}")
    if failures:
        raise KatacyError(f"{failures} of the checks failed: please report all of this output")
