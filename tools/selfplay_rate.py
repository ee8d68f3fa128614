"""Measure self-play's evaluations a second on 9x9, to set beside those of `katacy benchmark`."""

import argparse
import time
from contextlib import closing
from pathlib import Path

from katacy.core.settings import Settings
from katacy.dataio.rows import TARGETS
from katacy.selfplay.source import LocalSource

_WARM_UP_S = 10


def count_rows(pool: LocalSource, seconds: float) -> int:
    rows, end_s = 0, time.monotonic() + seconds
    while time.monotonic() < end_s:
        rows += sum(len(game.rows[TARGETS]) for game in pool.take(0.2))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("--visits", type=int, nargs=2, default=(100, 25), metavar=("FULL", "CHEAP"))
    parser.add_argument("--seconds", type=float, default=50, help=f"after {_WARM_UP_S} to warm up")
    args = parser.parse_args()
    full, cheap = args.visits
    visits = {"maxVisits": full, "cheapSearchVisits": cheap, "reducedVisitsMin": cheap}
    with closing(LocalSource(Settings({"bSizes": "9", **visits}))) as pool:
        pool.use(str(args.model), args.model.read_bytes())
        assert pool.pool is not None
        count_rows(pool, _WARM_UP_S)
        before, began_s = pool.pool.evaluator.evaluations, time.monotonic()
        rows = count_rows(pool, args.seconds)
        evaluations, seconds = pool.pool.evaluator.evaluations - before, time.monotonic() - began_s
    print(f"{evaluations / seconds:.0f} evaluations/s, {rows / seconds:.1f} rows/s")


if __name__ == "__main__":
    main()
