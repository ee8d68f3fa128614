"""Typed access to a JSON object from a client. Every refusal names its field."""

import functools
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from katacy.core.errors import KatacyError
from katacy.game.vertex import Color, Move, Vertex, parse_color, parse_vertex

Size = tuple[int, int]
Warn = Callable[[str, str], None]
"""Sends the client a warning, given the field's name and the message."""

MAX_MOVES = 20_000
_LONGEST_WORD = 20


class FieldError(KatacyError):
    """A fault in one field of a request. The reply names that field."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


@contextmanager
def blame(field: str) -> Iterator[None]:
    """Turn a KatacyError from inside the block into a FieldError for `field`."""
    try:
        yield
    except FieldError:
        raise
    except KatacyError as fault:
        raise FieldError(field, str(fault)) from None


class Fields:
    """A request's fields. Each getter raises FieldError for one that is missing or unfit."""

    def __init__(self, values: Mapping[str, object]) -> None:
        self._values = values

    def __contains__(self, field: str) -> bool:
        return field in self._values

    def typed(self, field: str, wanted: str, *kinds: type) -> Any:
        """A value whose type is exactly one of `kinds`, so that `true` is no number.

        `wanted` describes a good value, for the error.
        """
        if type(self._values.get(field)) not in kinds:
            raise self.refusal(field, wanted)
        return self._values[field]

    def refusal(self, field: str, wanted: str) -> FieldError:
        """The error for a field that is not as `wanted` describes it."""
        if field not in self._values:
            return FieldError(field, f"{field} is missing: it must be {wanted}")
        return FieldError(field, f"{field} must be {wanted}, not {_shown(self._values[field])}")

    def flag(self, field: str) -> bool:
        """A truth value, which is false if the field is missing."""
        return field in self and self.typed(field, "true or false", bool)

    def integer(self, field: str, low: int, high: int) -> int:
        wanted = f"an integer from {low} to {high}"
        if not low <= (value := self.typed(field, wanted, int)) <= high:
            raise self.refusal(field, wanted)
        return int(value)

    def number(self, field: str, low: float, high: float) -> float:
        wanted = f"a number from {low:g} to {high:g}"
        if not low <= (value := self.typed(field, wanted, int, float)) <= high:  # NaN fails.
            raise self.refusal(field, wanted)
        return float(value)

    def integers(self, field: str, low: int, high: int) -> list[int]:
        wanted = f"a list of integers from {low} to {high}"
        values: list[int] = self.typed(field, wanted, list)
        for value in values:
            if type(value) is not int or not low <= value <= high:
                raise FieldError(field, f"{field} must be {wanted}, but has {_shown(value)}")
        return values

    def color(self, field: str) -> Color:
        with blame(field):
            return parse_color(self.typed(field, '"B" or "W"', str))

    def vertices(self, field: str, size: Size) -> list[Vertex]:
        wanted = 'a list like ["D4", "pass"]'
        words = self.typed(field, wanted, list)
        if not all(isinstance(word, str) for word in words):
            raise self.refusal(field, wanted)
        with blame(field):
            return [parse_vertex(word, *size) for word in words]

    def moves(self, field: str, size: Size) -> list[Move]:
        wanted, moves = 'a list of pairs like ["B", "D4"]', []
        if len(pairs := self.typed(field, wanted, list)) > MAX_MOVES:
            raise FieldError(field, f"a query may have at most {MAX_MOVES} {field}")
        with blame(field):
            for pair in pairs:
                match pair:
                    case [str(color), str(vertex)] if len(color + vertex) <= _LONGEST_WORD:
                        moves.append(_move(color, vertex, size))
                    case _:
                        raise KatacyError(f"{field} must be {wanted}, but has {_shown(pair)}")
        return moves


@functools.lru_cache(maxsize=2**14)
def _move(color: str, vertex: str, size: Size) -> Move:
    """Cached, so that the queries in a long queue share their moves."""
    return Move(parse_color(color), parse_vertex(vertex, *size))


def _shown(value: object) -> str:
    try:
        return f"{json.dumps(value):.60}"
    except RecursionError:
        return "a deep nest of values"
