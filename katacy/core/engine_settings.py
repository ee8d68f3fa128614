"""The rows of the settings schema for the backend, the rules, GTP and the log."""

from katacy.core.schema import Setting


def _word(name: str, default: str | None, choices: str, help: str) -> Setting:
    return Setting(name, str, default, help, choices=tuple(choices.split()), startup_only=True)


def _flag(name: str, default: bool | None, help: str) -> Setting:
    return Setting(name, bool, default, help, startup_only=True)


def _text(name: str, default: str | None, help: str) -> Setting:
    return Setting(name, str, default, help, startup_only=True)


BACKEND_SETTINGS = (
    _word("backend", "auto", "auto cpu", "What runs the network."),
    _word("useFP16", "auto", "auto true false", "`false` keeps all arithmetic in fp32."),
    _word("cpuPrecision", "auto", "auto fp32 int16", "Forces a precision, whatever `useFP16` is."),
)

ENGINE_SETTINGS: dict[str, tuple[Setting, ...]] = {"Backend": BACKEND_SETTINGS}
