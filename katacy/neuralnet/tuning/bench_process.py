"""Benches in a child process, which a candidate may crash or hang without ending the tuning."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from katacy.core.errors import KatacyError
from katacy.core.progress import show_progress
from katacy.neuralnet.backends.gpu.devices import explain
from katacy.neuralnet.tuning.benches import Bench, Unfit

_CANDIDATE_TIMEOUT_S = 60.0


class OutOfTime(Exception):
    """The time allowed for the whole tuning has run out."""


class Failed(KatacyError):
    """One request went wrong. Later ones may succeed."""


class BenchProcess:
    """A child process that holds the benches. After a crash or hang, the next request restarts it.

    Its methods raise OutOfTime at `deadline_s`, which is on the clock of `time.monotonic()`.
    """

    def __init__(self, open_benches: Callable[[], Sequence[Bench]], deadline_s: float) -> None:
        self._open_benches, self._deadline_s = open_benches, deadline_s
        self._child: tuple[BaseProcess, Any] | None = None

    def start(self) -> int:
        """Start the child, and return the number of its benches. Raises KatacyError."""
        show_progress("Loading the network and building the default kernels")
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._open_benches), daemon=True)
        process.start()
        theirs.close()
        self._child = process, ours
        try:
            count: int = self._reply(self._deadline_s)
        except Failed as fault:
            raise KatacyError(str(fault)) from None
        return count

    def ask(self, bench: int, method: str, *arguments: object) -> Any:
        """Call a method of the bench with this index, and return its result.

        Raises Failed or Unfit.
        """
        if self._child is None:
            self.start()
        assert self._child is not None
        with suppress(OSError):  # If the child has died, `_reply` reports that.
            self._child[1].send((bench, method, arguments))
        return self._reply(time.monotonic() + _CANDIDATE_TIMEOUT_S)

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child[0].kill()
            child[1].close()

    def _reply(self, until_s: float) -> Any:
        assert self._child is not None
        pipe = self._child[1]
        try:
            if not pipe.poll(max(min(until_s, self._deadline_s) - time.monotonic(), 0)):
                self.close()
                raise OutOfTime if until_s >= self._deadline_s else Failed("it hung")
            reply, is_usable = pipe.recv()
        except (EOFError, OSError):
            self.close()
            raise Failed("the device's driver crashed") from None
        if not is_usable:
            self.close()
        if isinstance(reply, KatacyError):
            raise reply
        return reply


def _serve(pipe: Connection, open_benches: Callable[[], Sequence[Bench]]) -> None:
    """The child's main loop. A reply is a result or an error, and whether the child is usable."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C, the parent kills this process.
    try:
        try:
            benches = open_benches()
        except Exception as fault:
            pipe.send((Failed(fault if isinstance(fault, KatacyError) else explain(fault)), False))
            return
        pipe.send((len(benches), True))
        while True:
            index, method, arguments = pipe.recv()
            pipe.send(_answer(benches[index], method, arguments))
    finally:
        os._exit(0)


def _answer(bench: Bench, method: str, arguments: Sequence[object]) -> tuple[object, bool]:
    """Call the method. Return its result or error, and whether the device still works.

    A bad memory access ruins a CUDA context, so after an error a default kernel is tried.
    """
    try:
        return getattr(bench, method)(*arguments), True
    except Unfit as fault:
        return fault, True
    except Exception as fault:
        failed = Failed(explain(fault))
    try:
        first = next(iter(bench.subjects.values()))
        bench.seconds(first.key, first.default)
    except Exception:
        return failed, False
    return failed, True
