"""The `katacy` command: finds the subcommand, and turns every fault into one line."""

import difflib
import io
import os
import sys
from importlib import import_module
from typing import NoReturn

from katacy.command.ending import exit_now, fail
from katacy.core.errors import KatacyError

SUBCOMMANDS = {
    "gtp": "play and analyse over the Go Text Protocol",
    "analysis": "answer JSON queries, many positions at a time",
    "benchmark": "measure the search's speed, and recommend a thread count",
    "tune": "find the fastest kernels for a network on this machine",
    "genconfig": "measure this machine, and write a config for it",
    "devices": "list the GPUs and the CPU, and say which backends are usable",
    "match": "play games between networks, settings and other GTP engines",
    "loop": "train a network by self-play, all in one command",
    "selfplay": "play games against itself, and save training rows",
    "makerows": "make training rows from game records",
    "train": "train or distil a network on rows",
    "export": "write a checkpoint as a network file",
    "gatekeeper": "accept or reject new networks by a match",
    "testgpuerror": "compare the chosen backend and precision with fp32",
    "version": "print the version",
}
"""Each is a module here with `run(arguments)`, imported only when it is asked for."""

_ALIASES = {"tuner": "tune"}
_INTERRUPTED = 130


def main() -> NoReturn:
    # The engine uses no BLAS, whose idle threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace", line_buffering=True)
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
    if name in ("help", "h"):
        print("usage: katacy SUBCOMMAND [-help]\n")
        for subcommand, summary in SUBCOMMANDS.items():
            print(f"  {subcommand:<14}{summary}")
    elif name in SUBCOMMANDS:
        import_module(f"katacy.command.{name}").run(arguments[1:])
    else:
        nearest = difflib.get_close_matches(name, SUBCOMMANDS, n=1)
        remedy = f"did you mean {nearest[0]}?" if nearest else "use " + ", ".join(SUBCOMMANDS)
        raise KatacyError(f"unknown subcommand {arguments[0]!r:.60}: {remedy}")
