"""`katacy tune`: finds the fastest kernels for a network on this machine."""

import argparse
import time

from katacy.command.flags import FlagParser, ranged
from katacy.core.errors import KatacyError
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import chosen_network, read_settings
from katacy.engine.diagnostics.devices import survey_devices
from katacy.engine.diagnostics.fastest import find_fastest
from katacy.game.vertex import MAX_SIDE, MIN_SIDE
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.tuning.bench_process import OutOfTime
from katacy.neuralnet.tuning.tuner import tune_network

_START_UP_S = 1.0
"""The part of `-time` that is left for Python to start and end."""
_COMPARING_SHARE = 0.25
"""The part of `-time` that goes to finding the fastest backend, if several work."""


def run(arguments: list[str]) -> None:
    parser = FlagParser(
        "tune", "Find the fastest backend and kernels for a network on this machine."
    )
    parser.add_engine_flags()
    parser.add("time", "the most seconds to take (60)", type=ranged(float, 2, 10**6), default=60.0)
    parser.add("xsize boardsize", "the board's side (19)", type=ranged(int, MIN_SIDE, MAX_SIDE))
    parser.add("ysize", argparse.SUPPRESS, type=int)  # As KataGo's tuner takes it.
    flags = parser.read(arguments)
    end_s = time.monotonic() + flags.time - _START_UP_S
    settings = read_settings(Mode.TUNE, flags.config, flags.override_config)
    side = flags.boardsize or settings["defaultBoardSize"]
    model = chosen_network(flags.model, settings)
    if settings["backend"] == "auto" and len(setups := survey_devices().setups()) > 1:
        settings = find_fastest(model, settings, setups, flags.time * _COMPARING_SHARE)
        end_s = time.monotonic() + flags.time * (1 - _COMPARING_SHARE) - _START_UP_S
    if settings["backend"] == "onnx":
        print("The onnx backend has nothing to tune: its providers choose their own kernels")
        return
    try:
        tune_network(model, BackendOptions.of(settings), side, end_s)
    except OutOfTime:
        raise KatacyError(
            f"loading and compiling took all of {flags.time:g} seconds: give a longer -time"
        ) from None
