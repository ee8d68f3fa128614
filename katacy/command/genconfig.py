"""`katacy genconfig`: asks a few questions, measures the machine, and writes a short config."""

import argparse
import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from katacy.command.flags import FlagParser, ranged
from katacy.command.questions import ask, optional, yes_or_no
from katacy.core.errors import KatacyError
from katacy.core.files import write_whole
from katacy.core.settings import SCHEMA, Settings
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import chosen_network, read_settings
from katacy.engine.diagnostics.config_file import config_text
from katacy.engine.diagnostics.devices import DeviceSurvey, survey_devices
from katacy.engine.diagnostics.fastest import remember_choice
from katacy.engine.diagnostics.trials import TimedSearches, choose_setup
from katacy.game.rules import NAMED_RULES, checked_rules, parse_rules
from katacy.neuralnet.backends.gpu.devices import choose_devices
from katacy.neuralnet.format.reader import read_network

Reader = Callable[[str], object]
_VISITS, _SECONDS = optional(ranged(int, 1, 10**9)), optional(ranged(float, 0.001, 10**6))


def run(arguments: list[str]) -> None:
    flags = _parser().read(arguments)
    model = chosen_network(flags.model, read_settings(Mode.GTP, [], []))
    _check_output(flags)
    existed = os.path.lexists(flags.output)
    name = read_network(model).info.name

    def answer(flag: str | None, question: str, default: str, read: Reader) -> object:
        try:
            return ask(question, flag or default, read, silent=flags.yes or flag is not None)
        except argparse.ArgumentTypeError as fault:
            raise KatacyError(f"{question}: it {fault}") from None

    values = {
        "rules": answer(flags.rules, "Rules, such as chinese or japanese", "chinese", _read_rules),
        "maxVisits": answer(flags.visits, "Most visits a move, or none", "500", _VISITS),
        "maxTime": answer(flags.move_time, "Most seconds a move, or none", "none", _SECONDS),
        "ponderingEnabled": answer(flags.ponder, "Think on the opponent's turn", "no", yes_or_no),
    }
    print()
    survey = survey_devices()
    print(survey.description)
    devices = _ask_for_devices(flags, survey)
    print(f"\nMeasuring for about {flags.time:g} seconds")
    setups = survey.setups(flags.backend or "auto")
    choice = choose_setup(TimedSearches(model, Settings(devices)), setups, flags.time)
    if choice.too_busy:
        print(
            f"\nThe machine is too busy to measure: {choice.too_busy}."
            " The config keeps the defaults: run genconfig again when the machine is idle."
        )
    elif flags.backend in (None, "auto") and len(setups) > 1:
        remember_choice(model, choice)
    if not existed:  # Someone may have made the file while we measured.
        _check_output(flags)
    write_whole(flags.output, config_text(values, choice, devices, name))
    print(f"\nWrote {flags.output}. `katacy tune` may add some speed.")


def _parser() -> FlagParser:
    parser = FlagParser("genconfig", "Measure this machine, and write a config for it.")
    parser.add_model_flag()
    parser.add(
        "output", "the file to write (gtp.cfg)", type=Path, default="gtp.cfg", metavar="FILE"
    )
    parser.add("rules", "a ruleset's name or JSON (chinese)")
    parser.add("visits", "the most visits a move, or none (500)")
    parser.add("move-time", "the most seconds a move, or none (none)", metavar="SECONDS")
    parser.add("ponder", "think on the opponent's turn (no)", nargs="?", const="yes")
    parser.add(
        "backend", "measure only this one", type=str.lower, choices=SCHEMA["backend"].choices
    )
    parser.add("devices", "numbers from `katacy devices`, or all (the best one)")
    parser.add("time", "seconds to measure for (20)", type=ranged(float, 0.1, 10**5), default=20.0)
    parser.add("y yes", "ask nothing, and take the defaults", action="store_true")
    parser.add("overwrite", "replace the output if it exists", action="store_true")
    return parser


def _check_output(flags: argparse.Namespace) -> None:
    path = flags.output
    if os.path.isdir(path) or not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):
        raise KatacyError(f"cannot write {path}: give -output a file in a writable folder")
    is_free = flags.overwrite or not os.path.lexists(path)
    if not (is_free or ask(f"{path} exists. Replace it", "no", yes_or_no, silent=flags.yes)):
        raise KatacyError(f"{path} exists: choose another -output, or add -overwrite")


def _read_rules(text: str) -> str:
    rules = checked_rules(parse_rules(text))
    return rules.name().lower() if rules.name() in NAMED_RULES else json.dumps(rules.to_json())


def _ask_for_devices(flags: argparse.Namespace, survey: DeviceSurvey) -> dict[str, str]:
    """The settings that pick the devices of each backend that is to be measured."""
    found = survey.devices
    backends = [*survey.gpu_backends, "cpu"] if flags.backend in (None, "auto") else [flags.backend]
    if flags.devices and backends == ["cpu"]:
        raise KatacyError("-devices picks GPUs, but only the CPU is to be measured: leave it out")
    settings = {}
    for name in filter(found.__contains__, backends):
        if name == "onnx":  # Each of its providers numbers the devices in its own way.
            if flags.devices:
                settings["onnxDeviceToUse"] = flags.devices
            continue
        default = flags.devices or str(choose_devices(found[name], None)[0].index)
        chosen = ask(
            f"Devices for {name}, such as 0 1 or all",
            default,
            partial(choose_devices, found[name]),
            silent=bool(flags.yes or flags.devices or len(found[name]) == 1),
        )
        settings[f"{name}DeviceToUse"] = " ".join(str(device.index) for device in chosen)
    return settings
