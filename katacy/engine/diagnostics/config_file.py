"""The text of the config that `katacy genconfig` writes."""

import json
from collections.abc import Mapping

from katacy.core.settings import SCHEMA
from katacy.core.settings.schema import format_value
from katacy.engine.diagnostics.trials import Choice


def config_text(
    answers: Mapping[str, object], choice: Choice, devices: Mapping[str, str], network_name: str
) -> str:
    """The user's `answers` and the measured `choice`, each setting under its line of help.

    `devices` has each measured backend's `...DeviceToUse`, of which the chosen one's is kept.
    A setting whose value is None is left as a comment.
    """
    if choice.too_busy:
        heading = "The machine was too busy to measure, so the settings for speed are the defaults."
    else:
        rate = choice.trial.speed.visits_per_s
        heading = f"With {json.dumps(network_name)} this machine made {rate:.0f} visits/s."
    values = {**answers, **choice.trial.changes}
    if (device_setting := f"{values['backend']}DeviceToUse") in devices:
        values[device_setting] = devices[device_setting]
    lines = [f"# Written by `katacy genconfig`. {heading}"]
    for name, value in values.items():
        row = SCHEMA[name]
        line = f"# {name} =" if value is None else f"{name} = {format_value(row.parse(value))}"
        lines += ["", f"# {row.help}", line]
    return "\n".join(lines) + "\n"
