"""The window over the newest rows, and the shuffled stream of batches from it.

An epoch's stream follows from its files and a seed alone, so a checkpoint can name a place in it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count, pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio.row_files import Catalog, RowFile
from katacy.dataio.rows import TARGETS, Rows, join_rows, side_of
from katacy.trainer.batches import Batch, board_sizes, is_held_out, make_batch

Item = TypeVar("Item")
Shape = tuple[int, int, int]
"""The padded side, the height and the width."""
Step = list[Batch]
"""One batch for each board size in it."""

_RUNS_PER_STEP = 4
"""A step is made of about this many runs of rows, each of one size."""
_MAX_HELD_OUT_ROWS = 4096
_SHUFFLE_FACTOR = 4
"""A shuffle needs no more rows than this many times those that its epoch will use."""


def window_rows(total: int, settings: Settings) -> int:
    """The window's size: all `total` rows up to a minimum, and then growing as their power."""
    least, exponent = settings["windowMinRows"], settings["windowExponent"]
    growth = settings["windowExpandPerRow"] * ((total / least) ** exponent - 1) / exponent
    return min(total, round(least * (1 + max(growth, 0))))


def newest_files(files: Sequence[RowFile], settings: Settings) -> list[RowFile]:
    """Those of `files`, which has the newest first, that fill the window."""
    ends = np.cumsum([file.rows for file in files])
    return list(files[: int(np.searchsorted(ends, window_rows(int(ends[-1]), settings))) + 1])


class Epoch:
    """The shuffled batches of one epoch.

    Files are drawn at random in chunks that fit in memory, and rows are shuffled within a chunk.
    The next chunk is read while one is in use.
    """

    def __init__(
        self, catalog: Catalog, files: Sequence[RowFile], seed: Sequence[int], settings: Settings
    ) -> None:
        self._catalog, self._files, self._seed, self._settings = catalog, files, seed, settings
        self._batch_size: int = settings["batchSize"]
        self.held_out: list[Batch] = []
        """The test rows, which come from the first chunk that has any."""

    def steps(self, start: int, end: int) -> Iterator[Step]:
        """The epoch's steps from `start` up to `end`. Raises KatacyError."""
        chunks = (self._load(*plan) for plan in self._plans(start, end))
        for groups, number, wanted in prefetched(chunks):
            order = self._order(groups, number)
            for step in wanted:
                places = order.take(
                    np.arange(step * self._batch_size, (step + 1) * self._batch_size),
                    0,
                    mode="wrap",
                )
                random = np.random.default_rng([*self._seed, 1, number, step])
                yield [
                    make_batch(
                        _select_rows(rows, places[places[:, 0] == index, 1]), shape[1:], random
                    )
                    for index, (shape, rows) in enumerate(groups.items())
                    if index in places[:, 0]
                ]
            del groups

    def _plans(self, start: int, end: int) -> Iterator[tuple[list[RowFile], int, range]]:
        """Each chunk's files, its number, and which of its steps lie from `start` to `end`."""
        first = 0
        for number, files in enumerate(self._chunks()):
            steps = math.ceil(sum(file.rows for file in files) / self._batch_size)
            if wanted := range(max(start - first, 0), min(end - first, steps)):
                yield files, number, wanted
            if (first := first + steps) >= end:
                return

    def _chunks(self) -> Iterator[list[RowFile]]:
        """Chunks without end: each round shuffles all the files and splits them up."""
        max_bytes = self._settings["shuffleMemoryMB"] * 10**6 / 3
        max_rows = _SHUFFLE_FACTOR * self._settings["samplesPerEpoch"]
        for round_ in count():
            chunk, rows, size = list[RowFile](), 0, 0
            for index in np.random.default_rng([*self._seed, 2, round_]).permutation(
                len(self._files)
            ):
                file = self._files[index]
                if chunk and (size + file.bytes > max_bytes or rows >= max_rows):
                    yield chunk
                    chunk, rows, size = [], 0, 0
                chunk.append(file)
                rows, size = rows + file.rows, size + file.bytes
            yield chunk

    def _load(
        self, files: list[RowFile], number: int, wanted: range
    ) -> tuple[dict[Shape, Rows], int, range]:
        """Read a chunk's training rows, grouped by shape, and set its test rows aside.

        A chunk with nothing to train on borrows from the other files.
        """
        parts: dict[Shape, list[Rows]] = defaultdict(list)
        kept: dict[Shape, list[Rows]] = defaultdict(list)
        room = 0 if self.held_out else _MAX_HELD_OUT_ROWS
        for place, file in enumerate([*files, *self._files]):
            if place >= len(files) and parts:
                break
            if (rows := self._catalog.read(file)) is None:
                continue
            sizes, held_out = board_sizes(rows), is_held_out(rows, self._settings["heldOutProp"])
            for height, width in np.unique(sizes, axis=0).tolist():
                shape, fits = (side_of(rows), height, width), (sizes == (height, width)).all(1)
                if len(trained := np.flatnonzero(fits & ~held_out)):
                    parts[shape].append(_select_rows(rows, trained))
                if len(tested := np.flatnonzero(fits & held_out)[:room]):
                    kept[shape].append(_select_rows(rows, tested))
                    room -= len(tested)
        if not parts:
            raise KatacyError("the data has no row to train on: add games, or lower heldOutProp")
        for shape, rows in ((shape, join_rows(some)) for shape, some in kept.items()):
            for low, high in pairwise([*range(0, len(rows[TARGETS]), self._batch_size), None]):
                self.held_out.append(
                    make_batch(_select_rows(rows, slice(low, high)), shape[1:], None)
                )
        return {shape: join_rows(parts.pop(shape)) for shape in sorted(parts)}, number, wanted

    def _order(self, groups: dict[Shape, Rows], number: int) -> NDArray[np.intp]:
        """The (group, row) of every row, shuffled in runs that each stay within one group."""
        random = np.random.default_rng([*self._seed, 3, number])
        run = max(self._batch_size // _RUNS_PER_STEP, 1)
        runs = []
        for index, rows in enumerate(groups.values()):
            shuffled = random.permutation(len(rows[TARGETS]))
            pairs = np.stack([np.full_like(shuffled, index), shuffled], 1)
            runs += np.split(pairs, range(run, len(pairs), run))
        return np.concatenate([runs[index] for index in random.permutation(len(runs))])


def prefetched(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, each made on another thread while the one before it is in use."""
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(next, items, None)
        while (item := future.result()) is not None:
            future = pool.submit(next, items, None)
            yield item
            del item
    finally:
        pool.shutdown(wait=False)


def _select_rows(rows: Rows, which: NDArray[np.intp] | slice) -> Rows:
    return {name: array[which] for name, array in rows.items()}
