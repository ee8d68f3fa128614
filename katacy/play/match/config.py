"""The configuration of a match: its players, its games, and how they are decided."""

import re
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.game.rules import Rules, Scoring


@dataclass(frozen=True)
class PlayerConfig:
    """Our own search with a `model`, or else an external GTP engine's `command`.

    Raises KatacyError unless it has exactly one of them, and a name that can go in a file's name.
    """

    name: str
    model: Path | None = None
    settings: Settings = field(default_factory=Settings)
    command: tuple[str, ...] = ()
    human_model: Path | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w.+-]{0,39}", self.name):
            raise KatacyError(
                f"a player's name is up to 40 letters, digits and .+-_: {self.name!r:.60}"
            )
        if bool(self.model) == bool(self.command):
            raise KatacyError(f"player {self.name} needs either a model or a command")

    def identity(self) -> dict[str, object]:
        """What must stay the same about this player for a match to be resumed."""
        if self.command:
            return {"command": list(self.command)}
        human = {"human-model": _file_name(self.human_model)} if self.human_model else {}
        return {"model": _file_name(self.model), **human, **self.settings.given}


class ScheduledGame(NamedTuple):
    """One game of a match: the number of its opening, and its players' names."""

    opening: int
    black: str
    white: str


@dataclass(frozen=True, kw_only=True)
class MatchConfig:
    """A round-robin match. Raises KatacyError if it could not be played."""

    players: tuple[PlayerConfig, ...]
    output: Path
    """The folder for the results."""
    games: int
    """The games for each two players. It is even, as each opening is played from both sides."""
    side: int
    """The board's width and height."""
    rules: Rules
    opening_moves: int
    seed: str = "0"
    """It decides which openings are drawn."""
    referee: Path | None = None
    """The network that chooses openings, adjudicates and finds dead stones."""
    adjudicate: float | None = None
    """The win rate at which the referee ends a game early."""
    sprt: tuple[float, float] | None = None
    """The two Elo leads of the first player between which a sequential test decides."""
    move_timeout_s: float = 300.0
    """How long an external engine may take over a command before it forfeits."""
    parallel: int = 1
    """How many games are played at once."""
    varied_rules: tuple[Rules, ...] = ()
    """If there are any, the openings take these in turn instead of `rules`."""
    plays_cleanup: bool = False
    """Whether territory games go on through the cleanup phases, as in self-play."""

    def __post_init__(self) -> None:
        names = {player.name.lower() for player in self.players}
        if len(names) < max(2, len(self.players)):
            raise KatacyError(
                "a match needs two or more -player flags, each with a name of its own"
            )
        if self.games < 2 or self.games % 2 or self.parallel < 1:
            raise KatacyError("a match needs an even number of games, and at least one at a time")
        if self.sprt and len(names) > 2:
            raise KatacyError("-sprt compares exactly two players")
        has_dead_stones = self.rules.friendly_pass or self.rules.scoring == Scoring.TERRITORY
        if self.referee is None and (has_dead_stones or self.adjudicate):
            task = "-adjudicate" if self.adjudicate else "finding dead stones under these rules"
            raise KatacyError(f"{task} needs a network: give -referee FILE")

    @property
    def names(self) -> list[str]:
        return [player.name for player in self.players]

    def rules_for(self, opening: int) -> Rules:
        """The rules of the games that begin with the opening of this number."""
        choices = self.varied_rules or (self.rules,)
        return choices[opening % len(choices)]

    def pairings(self) -> list[tuple[str, str]]:
        """The names of each two players, in the order of `players`."""
        return list(combinations(self.names, 2))

    def schedule(self) -> list[ScheduledGame]:
        """All the games, in the order in which they begin."""
        return [
            ScheduledGame(opening, *names)
            for opening in range(self.games // 2)
            for pairing in self.pairings()
            for names in (pairing, pairing[::-1])
        ]

    def identity(self) -> dict[str, object]:
        """What must stay the same for a match to be resumed. `match.jsonl` stores these keys."""
        return {
            "the players": self.names,
            **{f"player {player.name}": player.identity() for player in self.players},
            "-boardsize": self.side,
            "-rules": " ".join(rules.compact() for rules in self.varied_rules or [self.rules]),
            "-komi": self.rules.komi,
            "-opening-moves": self.opening_moves,
            "-seed": self.seed,
            "-referee": _file_name(self.referee),
            "-adjudicate": self.adjudicate,
        }


def _file_name(path: Path | None) -> str | None:
    return str(path.resolve()) if path else None
