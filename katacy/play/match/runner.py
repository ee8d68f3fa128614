"""Plays a match's games, several at once on the caller's thread."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing

from katacy.dataio.sgf import format_sgf
from katacy.game.vertex import Color, Vertex, format_vertex
from katacy.play.games import play_games
from katacy.play.match.config import MatchConfig, PlayerConfig, ScheduledGame
from katacy.play.match.engines import MatchEngines
from katacy.play.match.journal import GameRecord, Journal
from katacy.play.match.openings import Openings
from katacy.play.match.players import ExternalPlayer, Player, SearchPlayer
from katacy.play.match.referee import GameResult, Referee
from katacy.search.steps import Steps


class MatchRunner:
    """Loads the networks at once, and starts external engines as games need them.

    Call `close` afterwards. Raises KatacyError.
    """

    def __init__(self, config: MatchConfig, journal: Journal) -> None:
        self._config = config
        self._journal = journal
        self.engines = MatchEngines(config)
        self._openings = Openings(config, self.engines.referee, journal.records)
        self._player_configs = {player.name: player for player in config.players}
        self._idle_players: dict[str, list[Player]] = {name: [] for name in config.names}
        self._to_close = ExitStack()

    def play(self, schedule: Iterable[ScheduledGame]) -> Iterator[GameRecord]:
        """Play these games. As each ends, add it to the journal and yield its record.

        The games advance only while the caller iterates. Raises KatacyError.
        """
        games = play_games(map(self._play_game, schedule), self._config.parallel)
        for record, sgf in self._to_close.enter_context(closing(games)):
            self._journal.add(record, sgf)
            yield record

    def close(self) -> None:
        """Drop the games in progress, and end the external engines."""
        self._to_close.close()

    def _play_game(self, scheduled: ScheduledGame) -> Steps[tuple[GameRecord, str]]:
        opening = yield from self._openings.moves_of(scheduled.opening)
        names = {Color.BLACK: scheduled.black, Color.WHITE: scheduled.white}
        players = {color: self._take_player(name) for color, name in names.items()}
        rules = self._config.rules_for(scheduled.opening)
        referee = Referee(self._config, self.engines.referee, rules, players)
        result = yield from referee.play_game(opening)
        for color, name in names.items():
            self._idle_players[name].append(players[color])
        return _record_and_sgf(scheduled, opening, referee, result)

    def _take_player(self, name: str) -> Player:
        """A copy of this player that is in no game: one that has played before, or a new one."""
        if idle := self._idle_players[name]:
            return idle.pop()
        return self._new_player(self._player_configs[name])

    def _new_player(self, player: PlayerConfig) -> Player:
        if player.model:
            engine = self.engines.by_player[player.name]
            return SearchPlayer(engine, player.settings, self._config.side)
        external = ExternalPlayer(player, self._config, self._journal.log_path(player.name))
        self._to_close.callback(external.close)
        return external


def _record_and_sgf(
    scheduled: ScheduledGame, opening: list[Vertex], referee: Referee, result: GameResult
) -> tuple[GameRecord, str]:
    game = referee.game
    names = {Color.BLACK: scheduled.black, Color.WHITE: scheduled.white}
    record = GameRecord(
        opening=scheduled.opening,
        opening_moves=" ".join(format_vertex(vertex, game.height) for vertex in opening),
        black=scheduled.black,
        white=scheduled.white,
        result=result.text,
        reason=result.reason,
        moves=len(game.moves),
        thinking={
            names[color]: (len(times_s), round(sum(times_s), 3))
            for color, times_s in referee.thinking_s.items()
        },
    )
    comment = f"Moves given as the opening: {len(opening)}\n{result.reason}".strip()
    properties = {"PB": scheduled.black, "PW": scheduled.white, "RE": result.text, "C": comment}
    return record, format_sgf(game, properties)
