"""The `katacy` command: finds the subcommand, and turns every fault into one line."""

import difflib
import os
import sys
from importlib import import_module
from typing import NoReturn

from katacy.command.ending import exit_now, fail
from katacy.command.subcommands import SUBCOMMANDS
from katacy.core.errors import KatacyError
from katacy.core.streams import prepare_streams

_ALIASES = {"tuner": "tune"}
_INTERRUPTED = 130


def main() -> NoReturn:
    # The engine uses no BLAS, whose idle threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    prepare_streams()
    try:
        _dispatch(sys.argv[1:])
    except KeyboardInterrupt:
        exit_now(_INTERRUPTED)
    except BrokenPipeError:
        pass  # Whoever read our output has gone.
    except Exception as fault:
        fail(fault)
    exit_now(0)


def _dispatch(arguments: list[str]) -> None:
    name = arguments[0].lstrip("-").lower() if arguments else "help"
    name = _ALIASES.get(name, name)
    if name in ("help", "h") and arguments[1:] and not arguments[1].startswith("-"):
        _dispatch([arguments[1], "-help"])
    elif name in ("help", "h"):
        print("usage: katacy SUBCOMMAND [-help]\n")
        for subcommand, (summary, _) in SUBCOMMANDS.items():
            print(f"  {subcommand:<14}{summary}")
        print("\nTo see what it does, try: katacy review -example")
    elif name in SUBCOMMANDS:
        import_module(f"katacy.command.{name}").run(arguments[1:])
    else:
        nearest = difflib.get_close_matches(name, SUBCOMMANDS, n=1)
        remedy = f"did you mean {nearest[0]}?" if nearest else "use " + ", ".join(SUBCOMMANDS)
        if name.endswith((".sgf", ".gib", ".ngf")):
            remedy = "to review that game, put `review` before it"
        raise KatacyError(f"unknown subcommand {arguments[0]!r:.60}: {remedy}")
