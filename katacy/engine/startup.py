"""From settings to games and a loaded network: what every subcommand needs."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from katacy.core.machine import usable_cores
from katacy.core.settings import Settings
from katacy.engine.configuration import announce
from katacy.game.game import Game
from katacy.game.rules import Rules
from katacy.game.vertex import Color, Move
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.info import NetworkInfo, area_flags_for


def new_game(
    size: tuple[int, int],
    rules: Rules,
    settings: Settings,
    network: NetworkInfo | None,
    *,
    stones: Iterable[Move] = (),
    first_player: Color = Color.BLACK,
) -> Game:
    """A game of (width, height), kept as the settings ask and as the network expects."""
    return Game(
        *size,
        rules,
        stones=stones,
        first_player=first_player,
        prevent_cleanup=settings["preventCleanupPhase"],
        opening_moves_are_handicap=settings["assumeMultipleStartingBlackMovesAreHandicap"],
        area_flags=area_flags_for(network, settings),
    )


def as_configured(old: Game, settings: Settings, network: NetworkInfo | None) -> Game:
    """The same game, replayed as `new_game` keeps one. It retains its choice of a cleanup phase."""
    settings = settings.updated({"preventCleanupPhase": old.prevent_cleanup})
    size = old.width, old.height
    game = new_game(
        size, old.rules, settings, network, stones=old.setup, first_player=old.first_player
    )
    for move in old.moves:
        game.play(*move)
    game.set_player(old.player)
    return game


def cores_for(settings: Settings, searches: int = 1) -> int:
    """The cores that this many searches at once may use."""
    return min(searches * settings["numSearchThreads"] or usable_cores(), usable_cores())


def open_backend(path: Path, settings: Settings, cores: int = 0) -> Backend:
    """Load a network for this many cores, or all. It may take seconds. Raises KatacyError."""
    return load_backend(path, BackendOptions.of(settings, cores), partial(announce, settings))
