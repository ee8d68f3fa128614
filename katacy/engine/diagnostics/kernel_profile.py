"""`benchmark -profile`: where one core's time goes in the CPU kernels."""

import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle, islice

import numpy as np
from numpy.typing import NDArray

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.backends.cpu.backend import CpuBackend
from katacy.neuralnet.backends.cpu.encoding import Precision
from katacy.neuralnet.features import Encoder
from katacy.neuralnet.metadata import profile_inputs
from katacy.neuralnet.profiles import parse_profile


def profile_kernels(
    backend: Backend, positions: Sequence[Game], settings: Settings, duration_s: float
) -> str:
    """Run one batch of the positions again and again, and tabulate each stage's time and rate.

    Raises KatacyError for a GPU backend.
    """
    if not isinstance(backend, CpuBackend):
        raise KatacyError("-profile times the CPU kernels: set backend=cpu")
    runner, width, height = backend.runner, positions[0].width, positions[0].height
    batch = list(islice(cycle(positions), runner.batch_size(width, height)))
    inputs = _inputs(batch, settings, with_metadata=backend.info.uses_metadata)
    runner.profile(inputs)  # The first run pays for touching the buffers.
    # Each stage has its seconds, and its count of multiply-accumulates (MACs).
    totals: dict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(2))
    count, end_s = 0, time.perf_counter() + duration_s
    while not count or time.perf_counter() < end_s:
        for stage, figures in runner.profile(inputs).items():
            totals[stage] += figures
        count += len(batch)
    peak = runner.peak_rate(Precision[backend.precision.upper()])
    whole = np.sum(list(totals.values()), axis=0)
    total_s = whole[0]
    lines = [
        f"{width}x{height} in batches of {len(batch)}: {count / total_s:.1f} positions/s",
        f"One core, with a peak of {peak / 1e9:.1f} GMAC/s in {backend.precision}\n",
        f"{'Stage':<24}{'ms/position':>12}{'of time':>9}{'GMAC/s':>9}{'of peak':>9}",
    ]
    slowest_first = sorted(totals.items(), key=lambda row: -row[1][0])
    for stage, (seconds, work) in [*slowest_first, ("total", whole)]:
        if seconds:
            times = f"{1000 * seconds / count:12.3f}{seconds / total_s:9.1%}"
            rates = f"{work / seconds / 1e9:9.1f}{work / seconds / peak:9.1%}" if work else ""
            lines.append(f"{stage:<24}{times}{rates}")
    return "\n".join(lines)


def _inputs(
    batch: Sequence[Game], settings: Settings, *, with_metadata: bool
) -> list[NDArray[np.float32]]:
    inputs = [np.stack(rows) for rows in zip(*map(Encoder().inputs, batch), strict=True)]
    if with_metadata:
        if (profile := parse_profile(settings["humanSLProfile"] or "")) is None:
            raise KatacyError("this network imitates people: set humanSLProfile, such as rank_5k")
        inputs.append(
            np.stack([profile_inputs(profile, g.player, g.width * g.height) for g in batch])
        )
    return inputs
