"""What the engine needs to know of a network, apart from its weights."""

from dataclasses import dataclass

from katacy.core.settings import Settings
from katacy.game.area_flags import AreaFlags

HEADER_FLAGS = (AreaFlags.ASSUME_SUICIDE, AreaFlags.EXCLUDE_BESIDE_ATARI)
"""The 13th and 14th words of a file's header, from version 15 on."""
SETTING_OF_FLAG = {
    AreaFlags.ASSUME_SUICIDE: "alwaysComputePassAliveUnderSuicideRules",
    AreaFlags.EXCLUDE_BESIDE_ATARI: "excludeTerritoryAdjacentToAtari",
}


@dataclass(frozen=True)
class Multipliers:
    """Factors from raw outputs to points and moves. Files before version 13 use these defaults."""

    td_score: float = 20.0
    score_mean: float = 20.0
    score_stdev: float = 20.0
    lead: float = 20.0
    variance_time: float = 40.0
    shortterm_value_error: float = 0.25
    shortterm_score_error: float = 30.0


@dataclass(frozen=True)
class NetworkInfo:
    """A network file's header."""

    name: str
    version: int
    multipliers: Multipliers = Multipliers()
    uses_metadata: bool = False
    """Whether it is a human-style network, which takes a player profile as input."""
    area_flags: AreaFlags = AreaFlags.NONE
    """The variant of finding pass-alive areas and territory that its training games used."""


def area_flags_for(network: NetworkInfo | None, settings: Settings) -> AreaFlags:
    """The area flags to use: each follows its setting, or for `auto` the network's header."""
    preferred = network.area_flags if network else AreaFlags.NONE
    flags = AreaFlags.NONE
    for flag, name in SETTING_OF_FLAG.items():
        if settings[name] == "true" or (settings[name] == "auto" and flag in preferred):
            flags |= flag
    return flags
