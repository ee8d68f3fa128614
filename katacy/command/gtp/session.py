"""The state that GTP's handlers share."""

from collections.abc import Iterable
from concurrent.futures import Future

from katacy.command.gtp.protocol import Connection
from katacy.command.startup import limit_cores, new_game, rules_of
from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.vertex import Color, Move, Vertex, format_vertex, parse_vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.info import NetworkInfo
from katacy.search.bot import Bot
from katacy.search.clock import Clock


class Session:
    """One controller's game. Only `evaluator`, `bot` and `position` wait for the network."""

    def __init__(
        self, connection: Connection, settings: Settings, loading: Future[Evaluator]
    ) -> None:
        self.connection = connection
        self.settings = settings
        self.loading = loading
        side = settings["defaultBoardSize"]
        self.game = new_game((side, side), rules_of(settings), settings, None)
        self.time_control: Clock | None = None
        """Each player's clock at the start of a game."""
        self.clocks: dict[Color, Clock] = {}
        """The clocks that have run since."""
        self._network: NetworkInfo | None = None
        self._bot: Bot | None = None
        self._threads = 0

    @property
    def evaluator(self) -> Evaluator:
        return self.loading.result()

    @property
    def bot(self) -> Bot:
        if self._bot is None:
            self._bot = Bot(self.evaluator)
        return self._bot

    def position(self, player: Color | None = None) -> Game:
        """Ready the network, and copy the game for it to look at, with `player` to move."""
        if self._network is None:
            # The game began before we knew how this network wants pass-alive areas found.
            self._network, old = self.evaluator.backend.info, self.game
            self.game = self._new_game((old.width, old.height), old.setup, old.first_player)
            for move in old.moves:
                self.game.play(*move)
        if self._threads != self.settings["numSearchThreads"]:
            self._threads = self.settings["numSearchThreads"]
            limit_cores(self.evaluator.backend, self.settings)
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
        size = size or (self.game.width, self.game.height)
        self.game = self._new_game(size, stones, first_player)
        self.clocks.clear()
        self.stop_search()
        if self._bot:
            self._bot.new_game()

    def _new_game(self, size: tuple[int, int], stones: Iterable[Move], first: Color) -> Game:
        return new_game(
            size, self.game.rules, self.settings, self._network, stones=stones, first_player=first
        )

    def stop_search(self) -> None:
        if self._bot:
            self._bot.search.stop()

    def clock(self, player: Color) -> Clock | None:
        return self.clocks.get(player, self.time_control)

    def read_vertex(self, text: str) -> Vertex:
        return parse_vertex(text, self.game.width, self.game.height)

    def write_vertices(self, vertices: Iterable[Vertex]) -> str:
        return " ".join(format_vertex(vertex, self.game.height) for vertex in vertices)
