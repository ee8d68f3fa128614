"""Runs one game: checks every move, and decides the result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from katacy.core.settings import Settings
from katacy.dataio.sgf import format_score
from katacy.engine.loading import LoadedEngine
from katacy.engine.startup import new_game
from katacy.game.game import Game
from katacy.game.rules import Rules
from katacy.game.vertex import Color, Move, Vertex, format_vertex
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.request import raw_request
from katacy.play.match.config import MatchConfig
from katacy.play.match.gtp_client import EngineFault
from katacy.play.match.players import Player
from katacy.play.scoring import final_score, run_search
from katacy.play.stopwatch import timed
from katacy.search.search import Search
from katacy.search.steps import Steps

REFEREE_SETTINGS = Settings({"maxVisits": 100, "numSearchThreads": 1})
"""The settings of the referee's own searches and evaluations."""
_DECIDED_MOVES = 6
"""For how many moves in a row the network must name one winner, before a search checks it."""
_MOST_MOVES_A_POINT = 5


@dataclass(frozen=True)
class GameResult:
    text: str
    """As SGF writes it: `B+3.5`, `W+R`, `B+F`, `W+` when adjudicated, `0` or `Void`."""
    reason: str = ""


class Referee:
    """The referee of one game. Without an engine it counts the final board as it stands."""

    def __init__(
        self,
        config: MatchConfig,
        engine: LoadedEngine | None,
        rules: Rules,
        players: Mapping[Color, Player],
    ) -> None:
        self._config = config
        self._engine = engine
        self._players = players
        self._favorites: list[Color | None] = []
        """For each move since the last check by search, whom the network expected to win."""
        self.game = empty_game(config, rules, engine)
        self.thinking_s: dict[Color, list[float]] = {color: [] for color in Color}
        """The time of each move that a player chose."""

    def play_game(self, opening: Sequence[Vertex]) -> Steps[GameResult]:
        """Play the game, which is left in `game`. Raises KatacyError."""
        for player in self._players.values():
            yield from player.begin(self.game.rules)
        for vertex in opening:
            if forfeit := (yield from self._play(vertex, observers=self._players)):
                return forfeit
        while True:
            if result := (yield from self._result_if_ended()) or (yield from self._play_turn()):
                return result

    def _play_turn(self) -> Steps[GameResult | None]:
        """Get one move and play it. Returns a result after a resignation or a forfeit."""
        color = self.game.player
        try:
            choice, seconds = yield from timed(self._players[color].choose(color))
        except EngineFault as fault:
            return _forfeit(color, str(fault))
        self.thinking_s[color].append(seconds)
        if choice == "resign":
            return GameResult(f"{color.opponent.letter}+R")
        if not self.game.is_legal(choice):
            vertex = format_vertex(choice, self._config.side)
            return _forfeit(color, f"played the illegal move {vertex}")
        return (yield from self._play(choice, observers=[color.opponent]))

    def _play(self, vertex: Vertex, observers: Iterable[Color]) -> Steps[GameResult | None]:
        """Play a move, and tell it to the `observers`. Returns a result if one of them forfeits."""
        move = Move(self.game.player, vertex)
        self.game.play(*move)
        for color in observers:
            try:
                yield from self._players[color].observe(move)
            except EngineFault as fault:
                return _forfeit(color, str(fault))
        return None

    def _result_if_ended(self) -> Steps[GameResult | None]:
        game = self.game
        if game.is_void:
            return GameResult("Void", "The position repeated without end")
        if game.is_over or game.is_stopped:
            return GameResult((yield from self._score()))
        if len(game.moves) >= _MOST_MOVES_A_POINT * game.width * game.height:
            return GameResult((yield from self._score()), "Counted at the limit on moves")
        if winner := (yield from self._adjudicated_winner()):
            return GameResult(f"{winner.letter}+", "Adjudicated")
        return None

    def _score(self) -> Steps[str]:
        if self._engine is None:
            return format_score(self.game.white_score())
        search = Search(self._engine.pool)
        return format_score((yield from final_score(search, self.game, REFEREE_SETTINGS)))

    def _adjudicated_winner(self) -> Steps[Color | None]:
        game, engine, threshold = self.game, self._engine, self._config.adjudicate
        if not threshold or engine is None:
            return None
        evaluation = yield from evaluate(engine, game)
        chances = {Color.WHITE: evaluation.white_win, Color.BLACK: evaluation.white_loss}
        favorite = next((color for color in Color if chances[color] >= threshold), None)
        self._favorites.append(favorite)
        if favorite is None or self._favorites[-_DECIDED_MOVES:] != [favorite] * _DECIDED_MOVES:
            return None
        self._favorites.clear()
        analysis = yield from run_search(Search(engine.pool), game, REFEREE_SETTINGS)
        winrate = analysis.root.winrate if favorite == game.player else 1 - analysis.root.winrate
        return favorite if winrate >= threshold else None


def evaluate(engine: LoadedEngine, game: Game) -> Steps[Evaluation]:
    """The view that the referee's bare network takes of a position."""
    request = raw_request(engine.evaluator, [game], REFEREE_SETTINGS)
    evaluations: list[Evaluation] = yield engine.pool.evaluate(request)
    return evaluations[0]


def empty_game(config: MatchConfig, rules: Rules, engine: LoadedEngine | None) -> Game:
    """An empty board of the match, to be counted as the referee's network expects."""
    settings = REFEREE_SETTINGS.updated({"preventCleanupPhase": not config.plays_cleanup})
    return new_game((config.side, config.side), rules, settings, engine.network if engine else None)


def _forfeit(loser: Color, fault: str) -> GameResult:
    return GameResult(f"{loser.opponent.letter}+F", f"{loser.name.title()} {fault}")
