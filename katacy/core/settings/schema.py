"""The description of one setting, and how its values are checked."""

import math
import reprlib
from dataclasses import dataclass
from enum import Enum, Flag, auto
from numbers import Real
from typing import TypeAlias

from katacy.core.errors import KatacyError

Value: TypeAlias = bool | int | float | str | None

NO_COUNT_LIMIT = 2**50
"""The number of visits or playouts that KataGo's clients send to mean no limit."""
NO_TIME_LIMIT = 1e20

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


class Mode(Flag):
    """What reads settings: a subcommand or the Python API. Modes combine with `|`."""

    GTP = auto()
    ANALYSIS = auto()
    REVIEW = auto()
    PLAY = auto()
    MATCH = auto()
    PYTHON = auto()
    SELFPLAY = auto()
    GATEKEEPER = auto()
    TRAIN = auto()
    LOOP = auto()
    MAKEROWS = auto()
    BENCHMARK = auto()
    TUNE = auto()
    TESTGPUERROR = auto()

    @property
    def title(self) -> str:
        return "the Python API" if self is Mode.PYTHON else f"katacy {str(self.name).lower()}"


class Need(Enum):
    """Something that a setting requires. Each value is the reason shown when it is absent."""

    CPU = "the network runs on a GPU backend"
    GPU = "the network runs on the CPU backend"
    CUDA = "the cuda backend is not in use"
    OPENCL = "the opencl backend is not in use"
    ONNX = "the onnx backend is not in use"
    OPENVINO = "the onnx backend is not using openvino"
    HUMAN_NETWORK = "no human-style network is loaded beside the main one"
    PROFILED_NETWORK = "no human-style network is loaded"
    OPTIMISTIC_POLICY = "this network has no optimistic policy"
    UNCERTAINTY = "this network does not predict its uncertainty"
    RAY = "there is no -ray"
    TEACHER = "there is no -teacher"
    NEW_NETWORK = "the -model has its own"
    SAMPLE_LIMIT = "there is no -samples"


@dataclass(frozen=True)
class Setting:
    """One row of the schema. A default of None means that `help` says what happens unset."""

    name: str
    kind: type[bool] | type[int] | type[float] | type[str]
    default: Value
    help: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    """The words that a `str` setting takes, in any letter case; empty for free text."""
    aliases: tuple[str, ...] = ()
    """Other names that mean this setting."""
    startup_only: bool = False
    """Whether a running engine refuses to change it."""
    blanks: tuple[str, ...] = ("",)
    """The texts that put it back to its default."""
    modes: Mode = ~Mode(0)
    """The modes that read it. Rows leave this field and the next two for uses.py to fill in."""
    need: Need | None = None
    """What must be present for it to have an effect."""
    switches: tuple[str, ...] = ()
    """The settings that turn its feature on. It does nothing while they all keep their defaults."""

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        if self.kind is bool:
            return "true or false"
        if self.kind is str:
            return "one of " + ", ".join(self.choices) if self.choices else "text"
        noun = "an integer" if self.kind is int else "a number"
        if math.isinf(self.low) or math.isinf(self.high):
            return noun
        return f"{noun} from {format_value(self.low)} to {format_value(self.high)}"

    def parse(self, given: object) -> Value:
        """Convert text or a Python value to this setting's type. Raises KatacyError."""
        is_plain = isinstance(given, Real | str)  # NumPy's numbers are Real too.
        value = self._convert(format_value(given).strip()) if is_plain else None
        if value is None:
            raise KatacyError(f"{self.name} must be {self.allowed}, not {reprlib.repr(given):.60}")
        return value

    def _convert(self, text: str) -> Value:
        """The value that `text` stands for, or None if it is not allowed."""
        if self.kind is bool:
            return _TRUTHS.get(text.lower())
        if self.kind is str:
            if not self.choices:
                return text
            # A choice of auto, true or false also takes yes, off, 1 and so on.
            if "true" in self.choices:
                text = format_value(_TRUTHS.get(text.lower(), text))
            return next((word for word in self.choices if word.lower() == text.lower()), None)
        try:
            number = float(text)
        except ValueError:
            return None
        if not (math.isfinite(number) and self.low <= number <= self.high):
            return None
        if self.kind is float:
            return number
        return int(number) if number.is_integer() else None


def format_value(value: object) -> str:
    """Write a value as a config file would give it."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value is None else str(value)
