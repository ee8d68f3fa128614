"""What the engine needs to know of a network, apart from its weights."""

from dataclasses import dataclass

from katacy.core.settings import Settings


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
    pass_alive_assumes_suicide: bool = False
    """Whether it expects pass-alive areas computed as if suicide were always legal."""


def assumes_suicide(network: NetworkInfo | None, settings: Settings) -> bool:
    """Whether to compute pass-alive areas as if suicide were legal."""
    choice: str = settings["alwaysComputePassAliveUnderSuicideRules"]
    if choice == "auto":
        return network is not None and network.pass_alive_assumes_suicide
    return choice == "true"
