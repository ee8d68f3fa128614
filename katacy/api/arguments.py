"""Checks the types of the API's arguments, so that a wrong one raises KatacyError."""

import os
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from pathlib import Path
from typing import TypeVar

from katacy.core.errors import KatacyError
from katacy.game.rules import MAX_KOMI
from katacy.game.vertex import Vertex, parse_vertex

Item = TypeVar("Item")


def integer_of(name: str, value: object) -> int:
    if not isinstance(value, Integral):
        raise KatacyError(f"{name} takes whole numbers, not {value!r:.40}")
    return int(value)


def komi_of(value: object) -> float | None:
    if not (value is None or isinstance(value, Real)):
        raise KatacyError(f"komi is a number, not {value!r:.40}")
    try:
        return None if value is None else float(value)
    except OverflowError:
        raise KatacyError(f"komi is from -{MAX_KOMI} to {MAX_KOMI}") from None


def vertex_of(text: object, width: int, height: int) -> Vertex:
    if not isinstance(text, str):
        raise KatacyError(f"{text!r:.40} is not a move: give text such as 'D4' or 'pass'")
    return parse_vertex(text, width, height)


def path_of(value: str | os.PathLike[str]) -> Path:
    try:
        return Path(os.path.expanduser(value))
    except TypeError:
        raise KatacyError(f"expected a path, not {value!r:.40}") from None


def iterable(what: str, items: Iterable[Item]) -> Iterator[Item]:
    try:
        return iter(items)
    except TypeError:
        raise KatacyError(f"expected a list of {what}, not {items!r:.40}") from None
