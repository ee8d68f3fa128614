"""The state that GTP's handlers share."""

from collections.abc import Iterable
from concurrent.futures import Future

from katacy.core.settings import Settings, default_board_size
from katacy.engine.configuration import rules_of
from katacy.engine.loading import LoadedEngine
from katacy.engine.startup import as_configured, new_game
from katacy.game.game import Game
from katacy.game.vertex import Color, Move, Vertex, format_vertex, parse_vertex
from katacy.neuralnet.info import NetworkInfo, area_flags_for
from katacy.play.bot import Bot
from katacy.play.clock import Clock
from katacy.protocols.gtp.protocol import Connection


class Session:
    """One controller's game, settings and clocks.

    The network loads in the background. Only `engine`, `bot` and `position` wait for it, so a
    handler that needs none of them answers at once.
    """

    def __init__(
        self, connection: Connection, settings: Settings, identity: dict[str, str]
    ) -> None:
        self.connection = connection
        self.settings = settings
        self.loading: Future[LoadedEngine] = Future()
        """Done once the network has been loaded."""
        self.identity = identity
        """The fixed replies, by command."""
        self.game = new_game(default_board_size(settings), rules_of(settings), settings, None)
        self.thinking_s = 0.0
        """The time spent on choosing moves so far."""
        self.time_control: Clock | None = None
        """Each player's clock at the start of a game."""
        self.knows_time_control = False
        """Whether the controller has named a time control, be it that there is no limit."""
        self.clocks: dict[Color, Clock] = {}
        """The clock of each player who has used time in this game."""
        self.was_told_period_time = False
        """Whether any `time_left` has given the seconds left in an overtime period."""
        self._network: NetworkInfo | None = None
        self._bot: Bot | None = None
        self._threads = 0

    @property
    def is_loaded(self) -> bool:
        """Whether `engine` would neither wait nor fail."""
        return self.loading.done() and self.loading.exception() is None

    @property
    def engine(self) -> LoadedEngine:
        """It waits for the network to load, and raises KatacyError if that has failed."""
        return self.loading.result()

    @property
    def bot(self) -> Bot:
        if self._bot is None:
            self._bot = Bot(self.engine.pool)
        return self._bot

    def position(self, player: Color | None = None) -> Game:
        """A copy of the game to search or evaluate, with `player` to move if one is given.

        It first applies what had to wait for the network: the way that it counts areas, and
        the limit on its cores.
        """
        self._network = self.engine.network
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
        self.replace_game(
            Game(
                *size or (self.game.width, self.game.height),
                self.game.rules,
                stones=stones,
                first_player=first_player,
                prevent_cleanup=self.settings["preventCleanupPhase"],
            )
        )

    def replace_game(self, game: Game) -> None:
        """Go on from `game`, with fresh clocks and nothing kept from the old game's searches."""
        self.game = as_configured(game, self.settings, self._network)
        self.clocks.clear()
        self.stop_search()
        if self._bot:
            self._bot.new_game()
        # If the backend compiles for each size of board, it should do so before a clock runs.
        self.loading.add_done_callback(self._prepare_backend)

    def _prepare_backend(self, _: object) -> None:
        if self.is_loaded:
            self.engine.prepare((self.game.width, self.game.height))

    def stop_search(self) -> None:
        if self._bot:
            self._bot.search.stop()

    def clock(self, player: Color) -> Clock | None:
        """The player's clock as it stands now, or None if there is no time limit."""
        return self.clocks.get(player, self.time_control)

    def read_vertex(self, text: str) -> Vertex:
        return parse_vertex(text, self.game.width, self.game.height)

    def write_vertices(self, vertices: Iterable[Vertex]) -> str:
        return " ".join(format_vertex(vertex, self.game.height) for vertex in vertices)
