"""Command-line flags, which take KataGo's single dash and the usual two."""

import argparse
import difflib
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from katacy.command.subcommands import SUBCOMMANDS
from katacy.core.errors import KatacyError
from katacy.engine.catalog import find_network

Number = TypeVar("Number", int, float)


class FlagParser(argparse.ArgumentParser):
    """A subcommand's parser. Bad flags raise KatacyError."""

    def __init__(self, subcommand: str, description: str) -> None:
        super().__init__(
            f"katacy {subcommand}",
            description=description,
            epilog=f"example:\n  katacy {subcommand} {SUBCOMMANDS[subcommand].example}".rstrip(),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            add_help=False,
        )
        self.add("h help", "show this help", action="help")

    def add(self, names: str, help: str, **options: Any) -> None:
        """Add a flag under each of the space-separated `names`. The last names its value."""
        dest = names.split()[-1].replace("-", "_")
        self.add_argument(*(f"-{name}" for name in names.split()), dest=dest, help=help, **options)

    def add_network(self, names: str, help: str, **options: Any) -> None:
        """Add a flag that takes a path, or a name from `katacy download`."""
        self.add(names, help, type=_network, metavar="NETWORK", **options)

    def add_model_flag(self) -> None:
        self.add_network("model", "a file, or a name from `katacy download` (the best one here)")

    def add_engine_flags(self) -> None:
        self.add_model_flag()
        self.add_config_flags()

    def add_human_flag(self) -> None:
        self.add_network("human-model", "a second, human-style network")

    def add_training_flags(self) -> None:
        """Add flags for the networks that a run starts from and learns from, and its settings."""
        self.add_network("model", "start from this network or checkpoint")
        self.add_network("teacher", "learn this network's outputs")
        self.add_config_flags()

    def add_ray_flag(self) -> None:
        self.add("ray", "work on a Ray cluster: local, auto or HOST:PORT", metavar="ADDRESS")

    def add_config_flags(self) -> None:
        many = {"action": "append", "default": []}
        self.add("config", "a config file; may be repeated", type=Path, metavar="FILE", **many)
        self.add("override-config", "settings that win over the files", metavar="K=V,K=V", **many)

    def read(self, arguments: list[str], *, intermixed: bool = False) -> argparse.Namespace:
        """Parse the arguments. With `intermixed`, flags may stand between paths. `--` ends them."""
        end = arguments.index("--") if "--" in arguments else len(arguments)
        single_dashed = [word[1:] if word.startswith("--") else word for word in arguments[:end]]
        for word, typed in zip(single_dashed, arguments, strict=False):
            self._check_flag(word.partition("=")[0], typed.partition("=")[0])
        if not intermixed:
            return self.parse_args(single_dashed + arguments[end:])
        # Older Pythons lose the `--` between their two passes. The other words are all paths.
        paths = [f"./{word}" if word.startswith("-") else word for word in arguments[end + 1 :]]
        return self.parse_intermixed_args(single_dashed + paths)

    def _check_flag(self, word: str, typed: str) -> None:
        """Refuse an unknown flag, or argparse would read `-human` as `-h` with the value `uman`."""
        if not re.fullmatch(r"-[^\W\d]\S*", word):
            return
        known = list(self._option_string_actions)
        letters = "".join(flag[1] for flag in known if len(flag) == 2 and flag != "-h")
        # One-letter flags may be joined to each other and to a number, as in -sv100.
        is_joined = letters and re.fullmatch(rf"-[{letters}]+([\d.][\d.,e]*)?", word)
        if not is_joined and not any(flag.startswith(word) for flag in known):
            nearest = difflib.get_close_matches(word[:100].lower(), known, n=1, cutoff=0.75)
            hint = f": did you mean {nearest[0]}?" if nearest else ""
            self.error(f"{self.prog} has no flag {typed:.60}{hint}")

    def error(self, message: str) -> NoReturn:
        raise KatacyError(f"{message} (see `{self.prog} -help`)")


def _network(text: str) -> Path:
    try:
        return find_network(text)
    except KatacyError as fault:
        raise argparse.ArgumentTypeError(str(fault)) from None


def ranged(kind: type[Number], low: float, high: float = math.inf) -> Callable[[str], Number]:
    """A flag's type: a finite number within limits."""

    def convert(text: str) -> Number:
        try:
            number = kind(text)
        except ValueError:
            pass
        else:
            if low <= number <= high and number != math.inf:
                return number
        noun = "an integer" if kind is int else "a number"
        limits = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise argparse.ArgumentTypeError(f"must be {noun} {limits}, not {text!r:.60}")

    return convert
