"""The state that GTP's handlers share."""

from collections.abc import Iterable
from concurrent.futures import Future

from katacy.core.settings import Settings
from katacy.engine.configuration import rules_of
from katacy.engine.loading import LoadedEngine
from katacy.engine.startup import as_configured, new_game
from katacy.game.game import Game
from katacy.game.vertex import Color, Move, Vertex, format_vertex, parse_vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.info import NetworkInfo, area_flags_for
from katacy.play.bot import Bot
from katacy.play.clock import Clock
from katacy.protocols.gtp.protocol import Connection


class Session:
    """One controller's game. Only `engine`, `bot` and `position` wait for the networks."""

    def __init__(
        self, connection: Connection, settings: Settings, identity: dict[str, str]
    ) -> None:
        self.connection = connection
        self.settings = settings
        self.loading: Future[LoadedEngine] = Future()
        self.identity = identity
        """The fixed replies, by command."""
        width, height = (
            settings[f"defaultBoard{axis}Size"] or settings["defaultBoardSize"] for axis in "XY"
        )
        self.game = new_game((width, height), rules_of(settings), settings, None)
        self.thinking_s = 0.0
        """The time spent on choosing moves so far."""
        self.time_control: Clock | None = None
        """Each player's clock at the start of a game."""
        self.knows_time_control = False
        self.clocks: dict[Color, Clock] = {}
        """The clocks that have run since."""
        self.was_told_period_time = False
        """Whether any `time_left` has given the seconds left in an overtime period."""
        self._network: NetworkInfo | None = None
        self._bot: Bot | None = None
        self._threads = 0

    @property
    def engine(self) -> LoadedEngine:
        return self.loading.result()

    @property
    def evaluator(self) -> Evaluator:
        return self.engine.evaluator

    @property
    def bot(self) -> Bot:
        if self._bot is None:
            self._bot = Bot(self.engine.pool)
        return self._bot

    def position(self, player: Color | None = None) -> Game:
        """Ready the network, and copy the game for it to look at, with `player` to move."""
        self._network = self.evaluator.backend.info
        if self.game.area_flags != area_flags_for(self._network, self.settings):
            self.game = as_configured(self.game, self.settings, self._network)
        if self._threads != self.settings["numSearchThreads"]:
            self._threads = self.settings["numSearchThreads"]
            self.engine.limit_cores(self._threads)
        game = self.game.copy()
        if player is not None and player != game.player:
            game.set_player(player)
        return game

    def restart(
        self,
        size: tuple[int, int] | None = None,
        stones: Iterable[Move] = (),
        first_player: Color = Color.BLACK,
    ) -> None:
        """Begin a new game under the same rules, or raise KatacyError and keep the old one."""
        self.take_up(
            Game(
                *size or (self.game.width, self.game.height),
                self.game.rules,
                stones=stones,
                first_player=first_player,
                prevent_cleanup=self.settings["preventCleanupPhase"],
            )
        )

    def take_up(self, game: Game) -> None:
        """Leave the old game for this one."""
        self.game = as_configured(game, self.settings, self._network)
        self.clocks.clear()
        self.stop_search()
        if self._bot:
            self._bot.new_game()

    def stop_search(self) -> None:
        if self._bot:
            self._bot.search.stop()

    def clock(self, player: Color) -> Clock | None:
        return self.clocks.get(player, self.time_control)

    def read_vertex(self, text: str) -> Vertex:
        return parse_vertex(text, self.game.width, self.game.height)

    def write_vertices(self, vertices: Iterable[Vertex]) -> str:
        return " ".join(format_vertex(vertex, self.game.height) for vertex in vertices)
