"""The settings of a loop, which a resumed run keeps. Reading them needs no PyTorch."""

from collections.abc import Sequence
from pathlib import Path

from katacy.core.settings import Settings
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import read_settings
from katacy.selfplay.openings import Openings
from katacy.selfplay.turns import DEFAULTS
from katacy.trainer.loop.ladder import Ladder

_PRESET = Path("loop_small")


def loop_settings(folder: Path, configs: Sequence[Path], overrides: Sequence[str]) -> Settings:
    """Without `configs`, those stored in `folder`, or for a new run the small preset's.

    `overrides` apply on top. Raises KatacyError.
    """
    ladder = Ladder(folder)
    stored = {} if configs else ladder.settings
    if not configs and not ladder.rungs:
        configs = [_PRESET]
    chosen = read_settings(Mode.LOOP, configs, overrides, DEFAULTS | stored)
    # The user was told of stored settings that have no effect when the run began.
    excused = chosen.excused | (stored.keys() - chosen.given.keys())
    settings = Settings(stored | chosen.given).excusing(excused)
    Openings(settings)  # Bad lists are refused before anything starts.
    return settings
