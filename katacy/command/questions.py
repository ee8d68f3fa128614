"""Asking the user for what the flags left open."""

import argparse
from collections.abc import Callable
from typing import TypeVar

from katacy.core.errors import KatacyError
from katacy.core.settings.schema import Setting

Answer = TypeVar("Answer")


def ask(question: str, default: str, read: Callable[[str], Answer], *, silent: bool) -> Answer:
    """Ask until `read` accepts the answer. An empty one, or being `silent`, takes the default."""
    while not silent:
        try:
            answer = input(f"{question} [{default}]: ").strip().lstrip("\ufeff")
        except EOFError:
            raise KatacyError("the answers ended early: add -yes to take the defaults") from None
        except UnicodeError:
            raise KatacyError("the answers are not in UTF-8: give them as flags") from None
        try:
            return read(answer or default)
        except (KatacyError, argparse.ArgumentTypeError) as fault:
            print(f"  {fault}")
    return read(default)


def yes_or_no(text: str) -> bool:
    word = {"y": "yes", "n": "no"}.get(text.lower(), text)
    try:
        return bool(Setting("", bool, None, "").parse(word))
    except KatacyError:
        raise argparse.ArgumentTypeError(f"must be yes or no, not {text!r:.60}") from None


def optional(read: Callable[[str], Answer]) -> Callable[[str], Answer | None]:
    """A reader like `read`, which also takes the word `none`."""
    return lambda text: None if text.lower() == "none" else read(text)
