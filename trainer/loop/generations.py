"""The steps of one generation. Each finds on the disk how much of it is left to do."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

from katacy.core.files import remove_drafts, write_whole
from katacy.core.folders import make_folder
from katacy.core.settings import Settings
from katacy.dataio.row_files import Catalog
from katacy.neuralnet.format.folder import read_whole_network
from katacy.neuralnet.format.writer import write_network
from katacy.play.match.gating import challenge
from katacy.selfplay.runs import gather
from katacy.selfplay.source import Source
from katacy.selfplay.store import Store
from katacy.trainer.loop.curves import draw_curves
from katacy.trainer.loop.ladder import Ladder, Rung
from katacy.trainer.runs import describe_epoch, run_epoch
from katacy.trainer.training import Training

_CANDIDATE = "candidate.bin.gz"


class Generations:
    """A generation counts once `run.json` lists it."""

    def __init__(
        self,
        folder: Path,
        ladder: Ladder,
        training: Training,
        catalog: Catalog,
        source: Source,
        settings: Settings,
    ) -> None:
        self._folder, self._ladder, self._training = folder, ladder, training
        self._catalog, self._source, self._settings = catalog, source, settings
        self._store, self._mark_s = Store(folder, settings), time.monotonic()
        for name in ("train", "models", "data", "games"):
            make_folder(folder / name)
            remove_drafts(folder / name)
        if not ladder.rungs:
            network = training.export()
            first = Rung(network.info.name, training.progress.samples, 0, 0, 0, 0, True)
            write_network(folder / first.file, network)
            training.save()
            ladder.rungs.append(first)
        ladder.save()

    def advance(self, call_ranks: Callable[[], object]) -> None:
        last, progress = self._ladder.rungs[-1], self._training.progress
        if progress.samples <= last.samples:
            self._play(last.rows + self._settings["rowsPerGeneration"])
        while progress.samples <= last.samples or progress.epoch_steps:
            call_ranks()
            figures = run_epoch(self._training, self._catalog, None)
            print(f"  {describe_epoch(progress.samples, figures)}")
        self._rate()
        draw_curves(self._folder / "curves.png", progress.history, self._ladder.rungs)

    def _rows(self) -> int:
        return sum(file.rows for file in self._catalog.scan())

    def _play(self, total: int) -> None:
        """Old rows may have been cleared away, so it never makes more than one generation's."""
        if (wanted := min(total - self._rows(), self._settings["rowsPerGeneration"])) > 0:
            path = self._folder / self._ladder.best.file
            self._source.use(str(path), read_whole_network(path))
            gather(self._source, self._store, rows=wanted)
            self._source.pause()

    def _rate(self) -> None:
        folder, ladder, settings = self._folder, self._ladder, self._settings
        network, scores = self._training.export(), []
        name = network.info.name
        write_network(candidate := folder / _CANDIDATE, network)
        if settings["ratingGames"]:
            scores = challenge(
                candidate, folder / ladder.best.file, folder / "matches" / name, settings
            )
        passes = not (settings["useGating"] and scores) or fmean(scores) >= settings["gatingScore"]
        seconds = ladder.rungs[-1].seconds + time.monotonic() - self._mark_s
        samples, elo = self._training.progress.samples, ladder.rating(scores)
        rung = Rung(name, samples, self._rows(), round(seconds, 1), elo, len(scores), passes)
        make_folder((folder / rung.file).parent)
        write_whole(folder / rung.file, read_whole_network(candidate))
        ladder.rungs.append(rung)
        ladder.save()
        os.remove(candidate)
        self._mark_s = time.monotonic()
        verdict = f", scored {fmean(scores):.0%}, Elo {elo:+.0f}" if scores else ""
        print(
            f"Generation {len(ladder.rungs) - 1}: {name}{verdict}{'' if passes else ', rejected'}"
        )
