"""`katacy match`: plays a match between networks, settings or GTP engines."""

import argparse
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser, ranged
from katacy.core.folders import held_lock, make_folder
from katacy.engine.configuration import notify
from katacy.game.rules import MAX_KOMI, checked_rules, parse_rules
from katacy.game.vertex import MAX_SIDE, MIN_SIDE
from katacy.play.match import standings
from katacy.play.match.config import MatchConfig, ScheduledGame
from katacy.play.match.journal import Journal
from katacy.play.match.player_options import PlayerOptions, configure_players, default_referee
from katacy.play.match.runner import MatchRunner


def run(arguments: list[str]) -> None:
    config = _read_config(arguments)
    make_folder(config.output)
    busy = f"another match is running in {config.output}: wait for it, or choose another -output"
    with held_lock(config.output / ".lock", busy):
        _resume(config, Journal(config))


def _resume(config: MatchConfig, journal: Journal) -> None:
    played = {record.scheduled_game for record in journal.records}
    unplayed = [game for game in config.schedule() if game not in played]
    if played:
        print(f"Resuming after {len(played)} games")
    interrupt_on_sigterm()
    try:
        if unplayed and not standings.is_decided(journal.records, config):
            _play(config, journal, unplayed)
    except KeyboardInterrupt:
        print("\nInterrupted. The same command resumes the match.")
        raise
    finally:
        if journal.records:
            print(f"\n{standings.summary(journal.records, config)}")


def _play(config: MatchConfig, journal: Journal, unplayed: list[ScheduledGame]) -> None:
    total = len(journal.records) + len(unplayed)
    with closing(MatchRunner(config, journal)) as runner:
        notify(runner.engines.notices())
        print(f"Playing {len(unplayed)} games into {config.output}")
        start_s = time.monotonic()
        for count, record in enumerate(runner.play(unplayed), 1):
            left_min = (time.monotonic() - start_s) / count * (len(unplayed) - count) / 60
            pairing = sorted((record.black, record.white), key=config.names.index)
            standing = standings.describe_pairing(journal.records, *pairing)
            print(f"[{len(journal.records)}/{total}] {standings.describe_game(record)}")
            print(f"  {standing}; {left_min:.0f} min left")
            if standings.is_decided(journal.records, config):
                return


class _ForPlayer(argparse.Action):
    """Gives a flag to the last `-player`. Those before the first go to a nameless, shared one."""

    def __call__(self, parser: Any, flags: Any, value: Any, option_string: Any = None) -> None:
        if self.dest == "player":
            flags.players.append(PlayerOptions(value))
        else:
            getattr(flags.players[-1], self.dest).append(value)


def _parser() -> FlagParser:
    parser = FlagParser("match", "Play a match. Run the same command again to resume it.")
    parser.set_defaults(players=[PlayerOptions()])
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


def _read_config(arguments: list[str]) -> MatchConfig:
    flags = _parser().read(arguments)
    shared, *named = flags.players
    players = configure_players(named, shared)
    return MatchConfig(
        players=players,
        output=flags.output,
        games=flags.games + flags.games % 2,
        side=flags.boardsize,
        rules=checked_rules(parse_rules(flags.rules, flags.komi)),
        opening_moves=flags.boardsize // 2 if flags.opening_moves is None else flags.opening_moves,
        seed=flags.seed,
        referee=flags.referee or default_referee(players, shared),
        adjudicate=flags.adjudicate,
        sprt=flags.sprt,
        move_timeout_s=flags.move_timeout,
        parallel=flags.parallel,
    )
