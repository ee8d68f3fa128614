"""What a match is to be, as read from the command line."""

import argparse
import os
import re
import shlex
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from katacy.command.flags import FlagParser, ranged
from katacy.core.errors import KatacyError
from katacy.core.log import start_logging
from katacy.core.settings import SECTIONS, Settings
from katacy.core.settings.config import load_settings
from katacy.core.settings.notices import notice
from katacy.core.settings.schema import Mode
from katacy.engine.catalog import find_network
from katacy.engine.configuration import chosen_network, notify
from katacy.game.rules import MAX_KOMI, Rules, Scoring, checked_rules, parse_rules
from katacy.game.vertex import MAX_SIDE, MIN_SIDE
from katacy.search.setting_checks import CHECKS

_LOG_PLACES = ("logFile", "logDir", "logDirDated", "logToStderr")


@dataclass(frozen=True)
class Entrant:
    """A player: our search with a `model`, or an external engine's `command`."""

    name: str
    model: Path | None
    settings: Settings
    command: tuple[str, ...]
    human_model: Path | None = None

    def identity(self) -> dict[str, object]:
        if self.command:
            return {"command": list(self.command)}
        human = {"human-model": _file_name(self.human_model)} if self.human_model else {}
        return {"model": _file_name(self.model), **human, **self.settings.given}


class Fixture(NamedTuple):
    """One game to be played."""

    opening: int
    black: str
    white: str


@dataclass(frozen=True)
class Plan:
    entrants: tuple[Entrant, ...]
    games: int
    """For each two players. It is even, as each opening is played from both sides."""
    side: int
    rules: Rules
    opening_moves: int
    seed: str
    referee: Path | None
    """The network that chooses openings, adjudicates and finds dead stones."""
    adjudicate: float | None
    sprt: tuple[float, float] | None
    move_timeout_s: float
    parallel: int
    output: Path
    varied_rules: tuple[Rules, ...] = ()
    """If there are any, the openings take these in turn instead of `rules`."""
    plays_cleanup: bool = False
    """Whether territory games go on through the cleanup phases, as in self-play."""

    def rules_for(self, opening: int) -> Rules:
        choices = self.varied_rules or (self.rules,)
        return choices[opening % len(choices)]

    def pairings(self) -> list[tuple[str, str]]:
        return list(combinations((entrant.name for entrant in self.entrants), 2))

    def fixtures(self) -> list[Fixture]:
        return [
            Fixture(opening, *names)
            for opening in range(self.games // 2)
            for pairing in self.pairings()
            for names in (pairing, pairing[::-1])
        ]

    def identity(self) -> dict[str, object]:
        """What must stay the same for a match to be resumed."""
        return {
            "the players": [entrant.name for entrant in self.entrants],
            **{f"player {entrant.name}": entrant.identity() for entrant in self.entrants},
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


@dataclass
class _PlayerFlags:
    name: str = ""
    model: list[str] = field(default_factory=list)
    human_model: list[str] = field(default_factory=list)
    config: list[str] = field(default_factory=list)
    override_config: list[str] = field(default_factory=list)
    command: list[str] = field(default_factory=list)


class _ForPlayer(argparse.Action):
    """Gives a flag to the last `-player`. Those before the first go to a nameless, shared one."""

    def __call__(self, parser: Any, flags: Any, value: Any, option_string: Any = None) -> None:
        if self.dest == "player":
            flags.players.append(_PlayerFlags(value))
        else:
            getattr(flags.players[-1], self.dest).append(value)


def _parser() -> FlagParser:
    parser = FlagParser("match", "Play a match. Run the same command again to resume it.")
    parser.set_defaults(players=[_PlayerFlags()])
    for flag, value, summary in (
        ("player", "NAME", "begins a player, to whom the next five flags belong"),
        ("model", "FILE", "our search with this network; before any -player, for all"),
        ("human-model", "FILE", "a second, human-style network; before any -player, for all"),
        ("config", "FILE", "its config file; before any -player, for all"),
        ("override-config", "K=V,K=V", "its settings; before any -player, for all"),
        ("command", "LINE", "or else the command line of a GTP engine"),
    ):
        parser.add(flag, summary, action=_ForPlayer, metavar=value)
    parser.add("output", "the folder for results", type=Path, required=True, metavar="FOLDER")
    parser.add("games", "games for each two players (100)", type=ranged(int, 1, 10**6), default=100)
    parser.add("boardsize", "the side (19)", type=ranged(int, MIN_SIDE, MAX_SIDE), default=19)
    parser.add("rules", "a name or JSON (tromp-taylor)", default="tromp-taylor")
    parser.add("komi", "(the rules' usual komi)", type=ranged(float, -MAX_KOMI, MAX_KOMI))
    parser.add("parallel", "games at once (1)", type=ranged(int, 1, 1024), default=1)
    parser.add("opening-moves", "moves in an opening (half the side)", type=ranged(int, 0, 100))
    parser.add("seed", "chooses the openings (0)", default="0")
    parser.add_network("referee", "the referee's network (the first player's)")
    win_rate, seconds = ranged(float, 0.6, 1), ranged(float, 0.01, 10**6)
    parser.add("adjudicate", "end games at this win rate", type=win_rate, metavar="RATE")
    parser.add("sprt", "stop once the test decides", type=_read_elos, metavar="ELO0,ELO1")
    parser.add("move-timeout", "seconds before a forfeit (300)", type=seconds, default=300.0)
    return parser


def _read_elos(text: str) -> tuple[float, float]:
    elos = list(map(ranged(float, -1000, 1000), text.split(",")))
    if len(elos) != 2 or elos[0] >= elos[1]:
        raise argparse.ArgumentTypeError("must be two Elo gains, the smaller first, such as 0,50")
    return elos[0], elos[1]


def read_plan(arguments: list[str]) -> Plan:
    flags = _parser().read(arguments)
    shared, *players = flags.players
    entrants = _entrants(players, shared)
    models = (entrant.model for entrant in entrants if entrant.model)
    plan = Plan(
        entrants,
        games=flags.games + flags.games % 2,
        side=flags.boardsize,
        rules=checked_rules(parse_rules(flags.rules, flags.komi)),
        opening_moves=flags.boardsize // 2 if flags.opening_moves is None else flags.opening_moves,
        seed=flags.seed,
        referee=flags.referee
        or next(models, find_network(shared.model[-1]) if shared.model else None),
        adjudicate=flags.adjudicate,
        sprt=flags.sprt,
        move_timeout_s=flags.move_timeout,
        parallel=flags.parallel,
        output=flags.output,
    )
    _check(plan)
    return plan


def _entrants(players: list[_PlayerFlags], shared: _PlayerFlags) -> tuple[Entrant, ...]:
    """Also starts the log, of which a match has one, and gives the notices."""
    loaded = [_settings(player, shared) for player in players]
    log: dict[str, object] = {}
    notices: dict[str, list[str]] = {}
    for player, (settings, own) in zip(players, loaded, strict=True):
        for name in (row.name for row in SECTIONS["Log"] if settings.is_given(row.name)):
            if log.setdefault(name, settings[name]) != settings[name] and name in _LOG_PLACES:
                own.append(notice([name], "a match has one log, which an earlier player chose"))
        for text in own:
            notices.setdefault(text, []).append(player.name)
    start_logging(Settings(log))
    notify(f"For {', '.join(names)}: {text}" for text, names in notices.items())
    has_settings = shared.config or shared.override_config or shared.human_model
    if has_settings and all(player.command for player in players):
        notify(["Ignoring the settings before the first -player: every player has a -command"])
    pairs = zip(players, loaded, strict=True)
    return tuple(_entrant(player, shared, settings) for player, (settings, _) in pairs)


def _settings(own: _PlayerFlags, shared: _PlayerFlags) -> tuple[Settings, list[str]]:
    if own.command:
        return Settings(), []
    configs = map(Path, shared.config + own.config)
    overrides = shared.override_config + own.override_config
    return load_settings(configs, overrides, CHECKS, mode=Mode.MATCH)


def _entrant(own: _PlayerFlags, shared: _PlayerFlags, settings: Settings) -> Entrant:
    if not re.fullmatch(r"\w[\w.+-]{0,39}", own.name):
        raise KatacyError(f"a player's name is up to 40 letters, digits and .+-_: {own.name!r:.60}")
    if shared.command:
        raise KatacyError("-command must come after the -player that it belongs to")
    if own.command:
        if own.model or own.human_model or own.config or own.override_config:
            raise KatacyError(f"player {own.name} has a -command: put its model and settings there")
        return Entrant(own.name, None, settings, _split_command(own.command[-1], own.name))
    given = find_network(models[-1]) if (models := shared.model + own.model) else None
    human = find_network(humans[-1]) if (humans := shared.human_model + own.human_model) else None
    return Entrant(own.name, chosen_network(given, settings), settings, (), human)


def _split_command(line: str, name: str) -> tuple[str, ...]:
    try:
        # No shell runs it. On Windows a backslash parts folders and escapes nothing.
        words = shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line)
    except ValueError as fault:
        raise KatacyError(f"player {name}'s -command is malformed: {fault}") from None
    if not words:
        raise KatacyError(f"player {name}'s -command is empty")
    return tuple(words)


def _check(plan: Plan) -> None:
    names = {entrant.name.lower() for entrant in plan.entrants}
    if len(names) < max(2, len(plan.entrants)):
        raise KatacyError("a match needs two or more -player flags, each with a name of its own")
    if plan.sprt and len(names) > 2:
        raise KatacyError("-sprt compares exactly two players")
    needs_judgement = plan.rules.friendly_pass or plan.rules.scoring == Scoring.TERRITORY
    if plan.referee is None and (needs_judgement or plan.adjudicate):
        task = "-adjudicate" if plan.adjudicate else "finding dead stones under these rules"
        raise KatacyError(f"{task} needs a network: give -referee FILE")
