"""Decides how much of a network may run in int8, by its effect on a few stored positions.

A search shows each leaf to the network in a random symmetry, which already disturbs the policy.
int8 is allowed where it disturbs the policy by less than half as much.
"""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from katacy import __version__
from katacy.core.errors import KatacyError
from katacy.core.files import write_whole
from katacy.core.folders import cache_folder, make_folder
from katacy.game.game import Game
from katacy.game.vertex import parse_vertex
from katacy.kernels.cpu.binding import Runner
from katacy.neuralnet.features import Encoder
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.program.operations import Attention, Convolution, Pooling, Program
from katacy.neuralnet.stored_games import GAMES

ALLOWED_SHARE = 0.5
"""The most policy divergence that int8 may cause, as a share of that between two symmetries."""
FORMAT_VERSION = 2
"""The version of a stored result. Raise it with any change to int8's arithmetic or this check."""

Operations = frozenset[int]
"""A set of indices into a program's operations."""
LogPolicies = list[NDArray[np.float64]]

_SIDES, _POSITIONS_A_SIDE = (19, 9), 8
_PARTS = 3
_SAMPLE_STEP, _LARGEST_WHOLE_ARRAY = 251, 4096
_log = logging.getLogger(__name__)


def allowed_operations(
    program: Program,
    candidates: Operations,
    instruction_set: str,
    build: Callable[[Operations], Runner],
) -> Operations:
    """Those of `candidates` that may run in int8. The answer is cached on disk.

    `build` makes a runner in which the given operations run in int8.
    """
    path = _result_path(program, instruction_set)
    if (stored := _read_result(path)) is not None and stored <= candidates:
        return stored
    _log.info("First use of this network on this CPU: checking it in int8")
    trials = [_TestPositions(side) for side in _SIDES]

    def worst_share(in_int8: Operations) -> float:
        runner = build(in_int8)
        return max(trial.share(runner) for trial in trials)

    allowed = choose(_parts(program, candidates), worst_share)
    with suppress(KatacyError):  # Without the result, the next start checks again.
        make_folder(path.parent)
        write_whole(path, json.dumps({"version": FORMAT_VERSION, "int8": sorted(allowed)}))
    return allowed


def choose(parts: Sequence[Operations], share: Callable[[Operations], float]) -> Operations:
    """The union of `parts`, less the most sensitive ones until the rest is accurate enough.

    `share` measures the error of running some operations in int8, on the scale of ALLOWED_SHARE.
    """
    kept: Operations = frozenset().union(*parts)
    if share(kept) < ALLOWED_SHARE:
        return kept
    for part in sorted(parts, key=lambda part: share(part) / len(part), reverse=True):
        kept -= part
        if kept and share(kept) < ALLOWED_SHARE:
            break
    return kept


def divergence(wanted: LogPolicies, got: LogPolicies) -> float:
    """The mean Kullback-Leibler divergence, or infinity if either side has a NaN."""
    sums = [np.sum(np.exp(a) * (a - b)) for a, b in zip(wanted, got, strict=True)]
    return float(np.nan_to_num(np.mean(sums), nan=np.inf, posinf=np.inf))


class _TestPositions:
    """The stored positions of one board size."""

    def __init__(self, side: int) -> None:
        self._positions = list(_stored_positions(side))
        self._precise: LogPolicies = []
        self._between_symmetries = 0.0

    def share(self, runner: Runner) -> float:
        """The divergence that int8 causes, as a share of that between two symmetries."""
        if not self._precise:
            self._precise = self._policies(runner)
            self._between_symmetries = divergence(self._precise, self._policies(runner, turns=1))
        error = divergence(self._precise, self._policies(runner, leaves=True))
        return error / self._between_symmetries if 0 < self._between_symmetries < np.inf else np.inf

    def _policies(self, runner: Runner, *, turns: int = 0, leaves: bool = False) -> LogPolicies:
        """Each position's log policy over its empty points and the pass.

        The network sees the board after `turns` quarter turns. `leaves` selects the leaf precision.
        """
        policies = []
        for planes, globals_ in self._positions:
            inputs = np.rot90(planes, turns)[None], globals_[None]
            points, scalars = runner.run(inputs, leaves=leaves)
            empty = (planes[..., 1] == 0) & (planes[..., 2] == 0)
            logits = np.append(np.rot90(points[0, ..., 0], -turns)[empty], scalars[0, 0])
            with np.errstate(invalid="ignore"):
                policies.append(logits - np.logaddexp.reduce(logits.astype(np.float64)))
        return policies


def _stored_positions(side: int) -> Iterator[tuple[Floats, Floats]]:
    """The inputs of positions that are spread over the first half of a game."""
    for index in range(_POSITIONS_A_SIDE):
        game, line = Game(side), GAMES[side][index % len(GAMES[side])].split()
        for word in line[: side * side * (index + 1) // (2 * _POSITIONS_A_SIDE)]:
            game.play(game.player, parse_vertex(word, side, side))
        yield Encoder().inputs(game)


def _parts(program: Program, candidates: Operations) -> list[Operations]:
    """The groups that `choose` keeps or drops: all attention, and the rest in consecutive runs."""
    attention = frozenset(i for i in candidates if isinstance(program.operations[i], Attention))
    runs = np.array_split(sorted(candidates - attention), _PARTS)
    return [part for part in (attention, *(frozenset(run.tolist()) for run in runs)) if part]


def _result_path(program: Program, instruction_set: str) -> Path:
    """The cache file for a network, named by a hash of its arrays. Large arrays are sampled."""
    digest = hashlib.sha256(repr([FORMAT_VERSION, __version__, instruction_set]).encode())
    for op in program.operations:
        before = vars(op.before) if isinstance(op, Convolution | Pooling) else {}
        for name, value in (vars(op) | before).items():
            if isinstance(value, np.ndarray):
                step = _SAMPLE_STEP if value.size > _LARGEST_WHOLE_ARRAY else 1
                digest.update(value.flat[::step].tobytes())
            elif name != "before":
                digest.update(repr(value).encode())
    return cache_folder() / "int8" / f"{digest.hexdigest()[:32]}.json"


def _read_result(path: Path) -> Operations | None:
    """The stored result, or None if it is missing or damaged."""
    with suppress(OSError, ValueError, RecursionError):
        match json.loads(path.read_bytes()):
            case {"version": version, "int8": [*indices]} if version == FORMAT_VERSION:
                return frozenset(indices) if all(type(i) is int for i in indices) else None
    return None
