"""Runs one game: checks every move, and decides the result."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from katacy.core.settings import Settings
from katacy.dataio.sgf import format_score
from katacy.engine.startup import new_game
from katacy.game.game import Game
from katacy.game.rules import Rules
from katacy.game.vertex import Color, Move, Vertex, format_vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.play.bot import Bot
from katacy.play.match.config import MatchConfig
from katacy.play.match.gtp_client import EngineFault
from katacy.play.match.players import Player
from katacy.search.pool import SearchPool

SETTINGS = Settings({"maxVisits": 100, "numSearchThreads": 1})
"""For the referee's own searches."""
_DECIDED_MOVES = 6
"""For how many moves in a row the network must name one winner, before a search checks it."""
_MOST_MOVES_A_POINT = 5


@dataclass(frozen=True)
class GameResult:
    result: str
    """As SGF writes it: `B+3.5`, `W+R`, `B+F`, `W+` when adjudicated, `0` or `Void`."""
    reason: str = ""


class Referee:
    """Without a network it counts every board as it stands."""

    def __init__(self, config: MatchConfig, evaluator: Evaluator | None) -> None:
        self._config, self._evaluator = config, evaluator
        self._bot = Bot(SearchPool(evaluator)) if evaluator else None
        self.game = empty_game(config, config.rules, evaluator)
        self.thinking_s: dict[Color, list[float]] = {}
        """The time of each move that a player chose in the last game."""
        self._favorites: list[Color | None] = []

    def run(
        self, players: Mapping[Color, Player], opening: Sequence[Vertex], rules: Rules
    ) -> GameResult:
        """Play a game, which is left in `game`."""
        self.game = empty_game(self._config, rules, self._evaluator)
        self.thinking_s = {color: [] for color in Color}
        self._favorites = []
        for player in players.values():
            player.begin(rules)
        for vertex in opening:
            if forfeit := self._play(vertex, players):
                return forfeit
        while not (verdict := self._ending() or self._turn(players)):
            pass
        return verdict

    def _turn(self, players: Mapping[Color, Player]) -> GameResult | None:
        color, start_s = self.game.player, time.monotonic()
        try:
            choice = players[color].choose(color)
        except EngineFault as fault:
            return _forfeit(color, str(fault))
        self.thinking_s[color].append(time.monotonic() - start_s)
        if choice == "resign":
            return GameResult(f"{color.opponent.letter}+R")
        if not self.game.is_legal(choice):
            return _forfeit(
                color, f"played the illegal move {format_vertex(choice, self._config.side)}"
            )
        return self._play(choice, {color.opponent: players[color.opponent]})

    def _play(self, vertex: Vertex, observers: Mapping[Color, Player]) -> GameResult | None:
        move = Move(self.game.player, vertex)
        self.game.play(*move)
        for color, player in observers.items():
            try:
                player.observe(move)
            except EngineFault as fault:
                return _forfeit(color, str(fault))
        return None

    def _ending(self) -> GameResult | None:
        game = self.game
        if game.is_void:
            return GameResult("Void", "The position repeated without end")
        if game.is_over or game.is_stopped:
            return GameResult(self._score())
        if len(game.moves) >= _MOST_MOVES_A_POINT * game.width * game.height:
            return GameResult(self._score(), "Counted at the limit on moves")
        if winner := self._adjudicated_winner():
            return GameResult(f"{winner.letter}+", "Adjudicated")
        return None

    def _score(self) -> str:
        if self._bot is None:
            return format_score(self.game.white_score())
        return format_score(self._bot.final_score(self.game, SETTINGS))

    def _adjudicated_winner(self) -> Color | None:
        if not (self._config.adjudicate and self._evaluator and self._bot):
            return None
        game, threshold = self.game, self._config.adjudicate
        raw = self._evaluator.evaluate(game, SETTINGS)
        chances = {Color.WHITE: raw.white_win, Color.BLACK: raw.white_loss}
        favorite = next((color for color in Color if chances[color] >= threshold), None)
        self._favorites.append(favorite)
        if favorite is None or self._favorites[-_DECIDED_MOVES:] != [favorite] * _DECIDED_MOVES:
            return None
        self._favorites.clear()
        winrate = self._bot.search.run(game, SETTINGS).root.winrate
        return (
            favorite if (winrate if favorite == game.player else 1 - winrate) >= threshold else None
        )


def empty_game(config: MatchConfig, rules: Rules, evaluator: Evaluator | None) -> Game:
    network = evaluator.backend.info if evaluator else None
    settings = SETTINGS.updated({"preventCleanupPhase": not config.plays_cleanup})
    return new_game((config.side, config.side), rules, settings, network)


def _forfeit(loser: Color, fault: str) -> GameResult:
    return GameResult(f"{loser.opponent.letter}+F", f"{loser.name.title()} {fault}")
