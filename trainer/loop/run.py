"""Takes a run's folder, and goes through generations until told to stop."""

import math
import os
import time
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio.row_files import Catalog
from katacy.selfplay.runs import open_source
from katacy.trainer.loop.generations import Generations
from katacy.trainer.loop.ladder import Ladder
from katacy.trainer.ranks import Ranks
from katacy.trainer.runs import open_training, run_epoch, sole_use
from katacy.trainer.training import CHECKPOINT


def run_loop(
    folder: Path,
    settings: Settings,
    *,
    model: Path | None = None,
    teacher: Path | None = None,
    ray_address: str | None = None,
    max_generations: float = math.inf,
    end_s: float = math.inf,
) -> None:
    """Start or resume the run in `folder`, and print its progress. Raises KatacyError.

    It stops once the run has `max_generations`, and starts none after `end_s` on the monotonic
    clock. A resumed run keeps its teacher, unless it is given another.
    """
    stored = Ladder(folder)
    _require_checkpoint(folder, stored)
    if teacher is None and stored.teacher:
        teacher = Path(stored.teacher)
    ranks, catalog = Ranks(settings), Catalog([folder / "data"])
    with sole_use(folder, ranks):
        training = open_training(folder / "train", settings, ranks, model=model, teacher=teacher)
        if not ranks.is_first:
            # The other processes of torchrun only train, whenever the first one calls them.
            while ranks.agree(None):
                run_epoch(training, catalog, None)
            return
        ladder = Ladder(folder)  # Another run may have changed it before we held the lock.
        ladder.settings = settings.given
        ladder.teacher = os.path.abspath(teacher) if teacher else None
        with open_source(settings, ray_address) as source:
            generations = Generations(folder, ladder, training, catalog, source, settings)
            try:
                while len(ladder.rungs) <= max_generations and time.monotonic() < end_s:
                    generations.advance(lambda: ranks.agree(True))
            except KeyboardInterrupt:
                print("\nInterrupted. The same command resumes the run.")
                raise
            finally:
                print(f"The best network is {folder / ladder.best.file}")
        ranks.agree(False)


def _require_checkpoint(folder: Path, ladder: Ladder) -> None:
    """A run that has begun must not start again from random weights."""
    checkpoint = folder / "train" / CHECKPOINT
    if ladder.rungs and not os.path.lexists(checkpoint):
        remedy = f"start in a new folder with -model {folder / ladder.best.file}"
        raise KatacyError(f"{checkpoint} is missing: restore it, or {remedy}")
