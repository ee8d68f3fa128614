"""Reads the flags, takes the folder, and runs generations until told to stop."""

import math
import os
import time
from pathlib import Path

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.command.selfplay import open_source
from katacy.core.errors import KatacyError
from katacy.core.extras import require
from katacy.core.settings import Settings
from katacy.core.settings.schema import Mode
from katacy.dataio.row_files import Catalog
from katacy.engine.configuration import read_settings
from katacy.selfplay.openings import Openings
from katacy.selfplay.turns import DEFAULTS
from katacy.trainer.loop.ladder import Ladder

_PRESET = Path("loop_small")


def run(arguments: list[str]) -> None:
    parser = FlagParser("loop", "Train a network by self-play. The same command resumes the run.")
    parser.add_argument("folder", help="holds the whole run", type=Path)
    parser.add("generations", "stop at this many in all (never)", type=ranged(int, 1))
    parser.add("minutes", "start no generation after this long (never)", type=ranged(float, 0))
    parser.add_training_flags()
    parser.add_ray_flag()
    flags = parser.read(arguments)
    end_s = time.monotonic() + 60 * (math.inf if flags.minutes is None else flags.minutes)
    stored = Ladder(flags.folder)
    configs = flags.config or ([] if stored.rungs else [_PRESET])
    earlier = {} if flags.config else stored.settings
    settings = read_settings(Mode.LOOP, configs, flags.override_config, DEFAULTS | earlier)
    excused = settings.excused | (earlier.keys() - settings.given.keys())
    settings = Settings(earlier | settings.given).excusing(excused)
    flags.teacher = flags.teacher or (stored.teacher and Path(stored.teacher))
    Openings(settings)
    require("train")
    from katacy.trainer.loop.generations import Generations
    from katacy.trainer.ranks import Ranks
    from katacy.trainer.runs import open_training, run_epoch, sole_use
    from katacy.trainer.training import CHECKPOINT

    interrupt_on_sigterm()
    checkpoint = flags.folder / "train" / CHECKPOINT
    if stored.rungs and not os.path.lexists(checkpoint):
        remedy = f"start in a new folder with -model {flags.folder / stored.best.file}"
        raise KatacyError(f"{checkpoint} is missing: restore it, or {remedy}")
    ranks, catalog = Ranks(settings), Catalog([flags.folder / "data"])
    with sole_use(flags.folder, ranks):
        training = open_training(
            flags.folder / "train", settings, ranks, model=flags.model, teacher=flags.teacher
        )
        if not ranks.is_first:
            while ranks.agree(None):
                run_epoch(training, catalog, None)
            return
        ladder = Ladder(flags.folder)
        ladder.settings = settings.given
        ladder.teacher = flags.teacher and os.path.abspath(flags.teacher)
        with open_source(settings, flags.ray) as source:
            generations = Generations(flags.folder, ladder, training, catalog, source, settings)
            try:
                while (
                    len(ladder.rungs) <= (flags.generations or math.inf)
                    and time.monotonic() < end_s
                ):
                    generations.advance(lambda: ranks.agree(True))
            except KeyboardInterrupt:
                print("\nInterrupted. The same command resumes the run.")
                raise
            finally:
                print(f"The best network is {flags.folder / ladder.best.file}")
        ranks.agree(False)
