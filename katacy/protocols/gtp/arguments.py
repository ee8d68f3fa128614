"""Reading a command's numbers and truth values."""

import math

from katacy.core.errors import KatacyError

_LARGEST = 2**31 - 1


def read_integer(text: str, what: str, low: int = 0, high: int = _LARGEST) -> int:
    try:
        if low <= (number := int(text)) <= high:
            return number
    except ValueError:
        pass
    raise KatacyError(f"{what} must be an integer from {low} to {high}, not {text!r:.40}")


def read_number(text: str, what: str, low: float = 0, high: float = math.inf) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise KatacyError(f"{what} must be a number, not {text!r:.40}")
    if not low <= number <= high:
        limit = f"at least {low}" if number < low else f"at most {high}"
        raise KatacyError(f"{what} must be {limit}, not {text:.40}")
    return number


def read_truth(text: str, what: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise KatacyError(f"{what} must be true or false, not {text!r:.40}")
    return text.lower() == "true"
