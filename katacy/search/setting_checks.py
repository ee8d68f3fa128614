"""What the schema of settings cannot check by itself. It imports nothing slow, such as NumPy."""

from collections.abc import Callable
from typing import Any

from katacy.game.rules import Rules, parse_rules
from katacy.neuralnet.profiles import parse_profile

CHECKS: dict[str, Callable[[Any], object]] = {
    "rules": parse_rules,
    "humanSLProfile": parse_profile,
    "ignoreGTPAndForceKomi": Rules().with_komi,
}
"""By setting. Each raises KatacyError for a bad value."""
