"""The two kinds of player. Each takes part in one game at a time, and serves for many."""

import json
import threading
from pathlib import Path
from typing import Literal, Protocol

from katacy.core.errors import KatacyError
from katacy.engine.startup import new_game
from katacy.game.rules import Rules
from katacy.game.vertex import Color, Move, Vertex, format_vertex, parse_vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.play.bot import Bot
from katacy.play.match.config import MatchConfig, PlayerConfig
from katacy.play.match.gtp_client import EngineFault, GtpClient
from katacy.search.pool import SearchPool

Choice = Vertex | Literal["resign"]
_START_TIMEOUT_S = 600
"""An engine may tune itself to a GPU before its first answer."""
_EXIT_PATIENCE_S = 0.2


class Player(Protocol):
    """`observe` and `choose` raise EngineFault, which forfeits the game."""

    def begin(self, rules: Rules) -> None:
        """Set up an empty board. Raises KatacyError, which stops the match."""

    def observe(self, move: Move) -> None:
        """Take in a move that this player did not choose."""

    def choose(self, color: Color) -> Choice:
        """Choose a move and play it."""

    def close(self) -> None: ...


class SearchPlayer:
    """Our own search. Players with one evaluator share its batches and cache."""

    def __init__(self, entrant: PlayerConfig, config: MatchConfig, evaluator: Evaluator) -> None:
        self._settings = entrant.settings
        self._bot = Bot(SearchPool(evaluator))
        self._size, self._network = (config.side, config.side), evaluator.backend.info
        self._game = new_game(self._size, config.rules, self._settings, self._network)

    def begin(self, rules: Rules) -> None:
        self._game = new_game(self._size, rules, self._settings, self._network)
        self._bot.new_game()

    def observe(self, move: Move) -> None:
        self._game.play(*move)

    def choose(self, color: Color) -> Choice:
        decision = self._bot.choose_move(self._game, self._settings)
        self._bot.search.stop()  # Its last evaluations must not run in the opponent's time.
        if decision.resigns:
            return "resign"
        self._game.play(color, decision.move)
        return decision.move

    def close(self) -> None:
        self._bot.search.stop()


class ExternalPlayer:
    """A GTP engine. Its process is kept between games, and replaced after a fault."""

    def __init__(self, entrant: PlayerConfig, config: MatchConfig, log: Path) -> None:
        self._entrant, self._config, self._log = entrant, config, log
        self._client: GtpClient | None = None
        self._closed = False
        self._lock = threading.Lock()  # `close` must wait for an engine that is starting or ending.

    def begin(self, rules: Rules) -> None:
        if self._client:
            try:
                return self._set_up(rules, self._config.move_timeout_s)
            except EngineFault:
                self._discard()  # It failed between games, which costs it nothing.
        with self._lock:
            if not self._closed:
                self._client = GtpClient(self._entrant.command, self._log)
        try:
            self._set_up(rules, max(self._config.move_timeout_s, _START_TIMEOUT_S))
        except EngineFault as fault:
            raise KatacyError(
                f"player {self._entrant.name} {fault}: check its -command, and see {self._log}"
            ) from None

    def _set_up(self, rules: Rules, timeout_s: float) -> None:
        config = self._config
        self._ask(f"boardsize {config.side}", timeout_s)
        self._ask("clear_board", timeout_s)
        if self._send("known_command kata-set-rules", timeout_s) == (True, "true"):
            text = json.dumps(rules.to_json(), separators=(",", ":"))
            self._ask(f"kata-set-rules {text}", timeout_s)
        self._ask(f"komi {rules.komi:g}", timeout_s)

    def observe(self, move: Move) -> None:
        vertex = format_vertex(move.vertex, self._config.side)
        self._ask(f"play {move.player.letter} {vertex}", self._config.move_timeout_s)

    def choose(self, color: Color) -> Choice:
        reply = self._ask(f"genmove {color.letter}", self._config.move_timeout_s)
        if reply.lower() == "resign":
            return "resign"
        try:
            return parse_vertex(reply, self._config.side, self._config.side)
        except KatacyError:
            raise EngineFault(f"played {reply!r:.40}, which is no move on this board") from None

    def _ask(self, command: str, timeout_s: float) -> str:
        ok, reply = self._send(command, timeout_s)
        if not ok:
            raise EngineFault(f"refused `{command}` with {reply!r:.80}")
        return reply

    def _send(self, command: str, timeout_s: float) -> tuple[bool, str]:
        if (client := self._client) is None:
            raise EngineFault("was stopped")
        try:
            return client.send(command, timeout_s)
        except EngineFault:
            self._discard()
            raise

    def _discard(self, patience_s: float = 0) -> None:
        with self._lock:
            client, self._client = self._client, None
            if client:
                client.close(patience_s)

    def close(self) -> None:
        self._closed = True
        self._discard(_EXIT_PATIENCE_S)
