"""The two kinds of player. Each takes part in one game at a time, and serves for many."""

import json
from pathlib import Path
from typing import Literal, Protocol

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.loading import LoadedEngine
from katacy.game.rules import Rules
from katacy.game.vertex import Color, Move, Vertex, format_vertex, parse_vertex
from katacy.play.bot import Bot
from katacy.play.match.config import MatchConfig, PlayerConfig
from katacy.play.match.gtp_client import EngineFault, GtpClient, Reply
from katacy.search.steps import Steps

Choice = Vertex | Literal["resign"]
_START_TIMEOUT_S = 600
"""An engine may tune itself to a GPU before its first answer."""


class Player(Protocol):
    """No method blocks. `observe` and `choose` raise EngineFault, which forfeits the game."""

    def begin(self, rules: Rules) -> Steps[None]:
        """Set up an empty board. Raises KatacyError, which stops the match."""

    def observe(self, move: Move) -> Steps[None]:
        """Take in a move that this player did not choose."""

    def choose(self, color: Color) -> Steps[Choice]:
        """Choose a move and play it."""


class SearchPlayer:
    """Our own search. Players with one engine share its pool, batches and cache."""

    def __init__(self, engine: LoadedEngine, settings: Settings, side: int) -> None:
        self._engine = engine
        self._settings = settings
        self._size = (side, side)
        self._bot = Bot(engine.pool)
        self._game = engine.new_game(self._size, Rules(), settings)

    def begin(self, rules: Rules) -> Steps[None]:
        self._game = self._engine.new_game(self._size, rules, self._settings)
        self._bot.new_game()
        yield from ()  # There is nothing to wait for.

    def observe(self, move: Move) -> Steps[None]:
        self._game.play(*move)
        yield from ()

    def choose(self, color: Color) -> Steps[Choice]:
        decision = yield from self._bot.choose_move_steps(self._game, self._settings)
        if decision.resigns:
            return "resign"
        self._game.play(color, decision.move)
        return decision.move


class ExternalPlayer:
    """A GTP engine. Its process is kept between games, and replaced after a crash or a hang."""

    def __init__(self, player: PlayerConfig, config: MatchConfig, log: Path) -> None:
        self._player = player
        self._config = config
        self._log = log
        self._client: GtpClient | None = None

    def begin(self, rules: Rules) -> Steps[None]:
        if self._client:
            try:
                return (yield from self._set_up(rules, self._config.move_timeout_s))
            except EngineFault:
                yield self._client.kill()  # A fault between games forfeits nothing.
        # The client is kept before it starts, so that after Ctrl-C `close` always finds it.
        self._client = GtpClient(self._player.command, self._log)
        yield self._client.start()
        try:
            yield from self._set_up(rules, max(self._config.move_timeout_s, _START_TIMEOUT_S))
        except EngineFault as fault:
            raise KatacyError(
                f"player {self._player.name} {fault}: check its -command, and see {self._log}"
            ) from None

    def observe(self, move: Move) -> Steps[None]:
        vertex = format_vertex(move.vertex, self._config.side)
        yield from self._ask(f"play {move.player.letter} {vertex}", self._config.move_timeout_s)

    def choose(self, color: Color) -> Steps[Choice]:
        text = yield from self._ask(f"genmove {color.letter}", self._config.move_timeout_s)
        if text.lower() == "resign":
            return "resign"
        try:
            return parse_vertex(text, self._config.side, self._config.side)
        except KatacyError:
            raise EngineFault(f"played {text!r:.40}, which is no move on this board") from None

    def close(self) -> None:
        """End the engine, even one that is still starting, and wait until it has gone."""
        if self._client:
            self._client.close()

    def _set_up(self, rules: Rules, timeout_s: float) -> Steps[None]:
        yield from self._ask(f"boardsize {self._config.side}", timeout_s)
        yield from self._ask("clear_board", timeout_s)
        known = yield from self._send("known_command kata-set-rules", timeout_s)
        if known.is_success and known.text == "true":
            text = json.dumps(rules.to_json(), separators=(",", ":"))
            yield from self._ask(f"kata-set-rules {text}", timeout_s)
        yield from self._ask(f"komi {rules.komi:g}", timeout_s)

    def _ask(self, command: str, timeout_s: float) -> Steps[str]:
        """The reply to a command that must succeed."""
        reply = yield from self._send(command, timeout_s)
        if not reply.is_success:
            raise EngineFault(f"refused `{command}` with {reply.text!r:.80}")
        return reply.text

    def _send(self, command: str, timeout_s: float) -> Steps[Reply]:
        assert self._client is not None, "a game starts with `begin`"
        reply: Reply = yield self._client.send(command, timeout_s)
        return reply
