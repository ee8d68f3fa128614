"""Building, checking and timing one candidate, on a GPU backend or the CPU."""

import math
import statistics
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path

import numpy as np

from katacy.core.comparison import Comparison, Timer, compare_in_turns, ratios_in_turns
from katacy.core.errors import KatacyError
from katacy.kernels.device import Device
from katacy.kernels.plan import Board, Capacity, LaunchPlan, Tiles
from katacy.neuralnet.backends.cpu.loading import BLOCKING_CHOICES, CpuSetup
from katacy.neuralnet.backends.gpu.devices import auto_order
from katacy.neuralnet.backends.gpu.loading import check_lane, open_lanes, select_devices
from katacy.neuralnet.backends.gpu.planning import make_plan
from katacy.neuralnet.backends.gpu.serving import run_in_batches
from katacy.neuralnet.backends.load import first_gpu_result
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.probes import difference, probe_inputs
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.program.operations import Program
from katacy.neuralnet.tuning.tuning_file import Choices, TuningFile

_TOLERANCE = 0.01
"""Candidates differ only in the order and rounding of their sums: in the last bits of fp16."""
_NETWORK_TOLERANCE = 0.02
"""How far a tuning may move the whole network's outputs from those of the defaults.

A third of what the first-use check allows, so that other positions have room to be worse.
"""
_NETWORK_POSITIONS = 4
_SAMPLE_S = 0.01
"""The least duration of one timing. Short kernels are repeated to fill it."""
_RACE_ROUNDS = 7
_HOPELESS_RATIO = 1.3
"""A race ends early if the challenger has taken this many times as long in every round."""


@dataclass(frozen=True)
class Subject:
    """One shape to tune: a GPU kernel at certain sizes, or a whole network on the CPU."""

    key: str
    uses: int
    """How many launches of one evaluation have this shape."""
    choices: Choices
    default: Tiles


@dataclass(frozen=True)
class Built:
    """A candidate that is ready to run, with its outputs on the test inputs."""

    outputs: list[Floats]
    repeat: Callable[[int], float]
    """Runs it this many times, and returns the seconds for one."""


class Bench(ABC):
    """Builds and times candidates on one device. A candidate is a shape's key and its tiles.

    Each is first checked against the outputs of the default tiles.
    """

    file: TuningFile
    subjects: dict[str, Subject]

    def __init__(self) -> None:
        self._cached = lru_cache(3)(lambda key, items: self._build(key, dict(items)))

    def describe(self) -> tuple[TuningFile, list[Subject]]:
        return self.file, list(self.subjects.values())

    def seconds(self, key: str, tiles: Tiles) -> float:
        """A quick estimate of the time of one run."""
        built = self._checked(key, tiles)
        return min(built.repeat(1) for _ in range(2))

    def race(self, key: str, best: Tiles, challenger: Tiles) -> Comparison:
        """A short comparison of a challenger with the best tiles so far.

        Raises if either cannot be built or gives wrong outputs.
        """
        ratios = []
        for ratio in islice(ratios_in_turns(*self._timers(key, best, challenger)), _RACE_ROUNDS):
            ratios.append(ratio)
            if len(ratios) > 1 and min(ratios) > _HOPELESS_RATIO:
                break
        return Comparison(tuple(ratios))

    def against_default(self, key: str, tiles: Tiles) -> Comparison:
        """A longer comparison with the defaults, to confirm that a race was not won by luck."""
        return compare_in_turns(*self._timers(key, self.subjects[key].default, tiles))

    def check_network(self, tuned: Mapping[str, Tiles]) -> None:
        """Raise if these tiles make the whole network too inexact.

        A bench whose shapes are parts of the network must override this, since errors add up.
        """
        for key, tiles in tuned.items():
            self._checked(key, tiles)

    def _timers(self, key: str, rival: Tiles, challenger: Tiles) -> tuple[Timer, Timer]:
        old, new = self._checked(key, rival), self._checked(key, challenger)
        times = math.ceil(_SAMPLE_S / _seconds(lambda: old.repeat(1)))
        return lambda: old.repeat(times), lambda: new.repeat(times)

    def _checked(self, key: str, tiles: Tiles) -> Built:
        trusted: Built = self._cached(key, tuple(self.subjects[key].default.items()))
        built: Built = self._cached(key, tuple(tiles.items()))
        if difference(trusted.outputs, built.outputs) > _TOLERANCE:
            raise KatacyError("its output is wrong")
        return built

    @abstractmethod
    def _build(self, key: str, tiles: Tiles) -> Built: ...


class Unfit(KatacyError):
    """A candidate is beyond the device's stated limits."""


class GpuBench(Bench):
    """Each launch runs alone on random data, after the defaults have passed the engine's check."""

    def __init__(
        self, backend: str, device: Device, half: bool, network: "_Network", board: Board
    ) -> None:
        super().__init__()
        plan = make_plan(network.program, half=half, winograd=device.winograd)
        self._device, self._board, self._plan = device, board, plan
        self._network, self._half = network, half
        self._capacity = Capacity(math.ceil(board.tiles / 25) + board.positions // 4)
        self._launches = {launch.key: launch for launch in plan.launches}
        self._default_outputs = self._network_outputs({})
        uses = Counter(launch.key for launch in plan.launches)
        self.file = TuningFile(backend, device.name, device.driver)
        self.subjects = {
            key: Subject(key, uses[key], device.choices(launch), device.default_tiles(launch))
            for key, launch in self._launches.items()
        }

    def check_network(self, tuned: Mapping[str, Tiles]) -> None:
        error = difference(self._default_outputs, self._network_outputs(tuned))
        if error > _NETWORK_TOLERANCE:
            raise KatacyError(f"the network's outputs move by {error:.1%}")

    def _network_outputs(self, tuned: Mapping[str, Tiles]) -> list[Floats]:
        """Put a tuning through the engine's first-use check, and then evaluate a few positions."""
        info, program = self._network.info, self._network.program
        (lane,) = open_lanes(self._device, self._plan, tuned, self._capacity, 1)
        check_lane(lane, self._device, info, program, self._capacity, self._half)
        inputs = probe_inputs(info, _NETWORK_POSITIONS, self._board.width, self._board.height)
        return run_in_batches(lane, self._capacity, inputs)

    def _build(self, key: str, tiles: Tiles) -> Built:
        launch, board = self._launches[key], self._board
        if not self._device.fits(launch, tiles):
            raise Unfit
        buffers = tuple(dict.fromkeys(launch.buffers))
        copies = 8 if self._device.is_gpu else 1  # Spreads the driver's overhead over several.
        plan = LaunchPlan((launch,) * copies, buffers, buffers)
        (lane,) = self._device.open(plan, {key: tiles}, self._capacity, 1)
        normal = np.random.default_rng(0).standard_normal
        inputs = [normal((one.rows.count_in(board), one.channels), np.float32) for one in buffers]
        return Built(
            lane.run(board, inputs),
            lambda times: _seconds(lambda: lane.repeat(board, times)) / (times * copies),
        )


class CpuBench(Bench):
    """The whole network runs on every core, as for a search's leaves.

    One blocking serves all boards, so 9x9 counts too.
    """

    def __init__(self, setup: CpuSetup, info: NetworkInfo, side: int) -> None:
        super().__init__()
        self._setup, self._pool = setup, ThreadPoolExecutor(setup.threads)
        self._inputs = {n: probe_inputs(info, 16, n, n) for n in (side, 9)}
        self.file = setup.tuning_file
        self.subjects = {setup.key: Subject(setup.key, 1, BLOCKING_CHOICES, setup.default_blocking)}

    def _build(self, key: str, tiles: Tiles) -> Built:
        runner, threads = self._setup.runner(tiles), self._setup.threads
        run = partial(runner.run, leaves=True)
        batches = [
            [array[: runner.batch_size(side, side)] for array in inputs]
            for side, inputs in self._inputs.items()
        ]

        def position_s(batch: list[Floats], times: int) -> float:
            calls = [batch] * (times * threads)
            return _seconds(lambda: list(self._pool.map(run, calls))) / (len(calls) * len(batch[0]))

        outputs = [output[:1] for batch in batches for output in run(batch)]
        return Built(
            outputs, lambda times: statistics.geometric_mean(position_s(b, times) for b in batches)
        )


@dataclass(frozen=True)
class _Network:
    info: NetworkInfo
    program: Program


def open_benches(model: Path, options: BackendOptions, side: int) -> list[Bench]:
    """A bench for each model of GPU that the engine would use, or else one for the CPU."""
    description = read_network(model)
    network = _Network(description.info, lower(description))
    # Tune for half a batch, since a search's batches are seldom full.
    board = Board(math.ceil(options.capacity.positions(side, side) / 2), side, side)

    def on_gpus(backend: str) -> Iterator[Bench]:
        devices, half = select_devices(backend, options)
        for device in {device.name: device for device in devices}.values():
            yield GpuBench(backend, device, half, network, board)

    with_kernels = [backend for backend in auto_order() if backend != "onnx"]
    benches = first_gpu_result(lambda backend: list(on_gpus(backend)), with_kernels, options, print)
    return benches or [CpuBench(CpuSetup.of(network.program, options), network.info, side)]


def _seconds(work: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    work()
    return max(time.perf_counter() - start_s, 1e-9)
