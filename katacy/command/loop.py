"""`katacy loop`: self-play, training and rating, generation after generation."""

import math
import time
from pathlib import Path

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.core.extras import require
from katacy.trainer.loop.settings import loop_settings


def run(arguments: list[str]) -> None:
    parser = FlagParser("loop", "Train a network by self-play. The same command resumes the run.")
    parser.add_argument("folder", help="holds the whole run", type=Path)
    parser.add("generations", "stop at this many in all (never)", type=ranged(int, 1))
    parser.add("minutes", "start no generation after this long (never)", type=ranged(float, 0))
    parser.add_training_flags()
    parser.add_ray_flag()
    flags = parser.read(arguments)
    end_s = time.monotonic() + 60 * (math.inf if flags.minutes is None else flags.minutes)
    settings = loop_settings(flags.folder, flags.config, flags.override_config)
    require("train")
    from katacy.trainer.loop.run import run_loop

    interrupt_on_sigterm()
    run_loop(
        flags.folder,
        settings,
        model=flags.model,
        teacher=flags.teacher,
        ray_address=flags.ray,
        max_generations=flags.generations or math.inf,
        end_s=end_s,
    )
