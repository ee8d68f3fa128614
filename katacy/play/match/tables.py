"""Plays a match's games on several threads at once."""

import queue
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from katacy.core.settings import SCHEMA, Settings
from katacy.dataio.sgf import format_sgf
from katacy.engine.startup import cores_for, open_backend
from katacy.game.rules import Rules
from katacy.game.vertex import Color, Vertex, format_vertex, parse_vertex
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.needs import network_notices
from katacy.play.match.config import MatchConfig, PlayerConfig, ScheduledGame
from katacy.play.match.journal import GameRecord, Journal
from katacy.play.match.openings import Openings
from katacy.play.match.players import ExternalPlayer, Player, SearchPlayer
from katacy.play.match.referee import SETTINGS, Referee


class Tables:
    """Each table is a thread with its own referee and its own copy of every player."""

    def __init__(self, config: MatchConfig, journal: Journal) -> None:
        self._config, self._journal = config, journal
        self._evaluators: dict[object, Evaluator] = {}
        self._seats = [
            {entrant.name: self._player(entrant) for entrant in config.players}
            for _ in range(config.parallel)
        ]
        self._judge = self._referees_evaluator()
        self._finished: queue.SimpleQueue[tuple[GameRecord, str] | Exception] = queue.SimpleQueue()
        self._lock = threading.Lock()  # Guards the fields below, and the iterator of fixtures.
        self._source = Openings(config, self._judge)
        self._openings: dict[int, list[Vertex]] = {}
        for record in journal.records:
            words = record.opening_moves.split()
            self._openings[record.opening] = [
                parse_vertex(w, config.side, config.side) for w in words
            ]
            self._source.note_used(record.opening, self._openings[record.opening])

    def _player(self, entrant: PlayerConfig) -> Player:
        if entrant.model is None:
            return ExternalPlayer(entrant, self._config, self._journal.log_path(entrant.name))
        evaluator = self._evaluator(entrant.model, entrant.settings, entrant.human_model)
        return SearchPlayer(entrant, self._config, evaluator)

    def notices(self) -> Iterator[str]:
        """On the players' settings that their networks and backends cannot honour."""
        for entrant in self._config.players:
            if entrant.model:
                evaluator = self._evaluator(entrant.model, entrant.settings, entrant.human_model)
                human = evaluator.human.backend if evaluator.human else None
                for text in network_notices(entrant.settings, evaluator.backend, human):
                    yield f"For {entrant.name}: {text}"

    def _referees_evaluator(self) -> Evaluator | None:
        model = self._config.referee
        if model is None:
            return None
        owners = (entrant for entrant in self._config.players if entrant.model == model)
        if owner := next(owners, None):
            return self._evaluator(model, owner.settings, owner.human_model)
        return self._evaluator(model, SETTINGS, None)

    def _evaluator(self, model: Path, settings: Settings, human: Path | None) -> Evaluator:
        """One for all who would build the same: only start-up settings shape an evaluator."""
        cores = cores_for(settings, self._config.parallel)
        fixed = (settings[name] for name, row in SCHEMA.items() if row.startup_only)
        key = (model, human, cores, *fixed)
        if key not in self._evaluators:
            backend = open_backend(model, settings, cores)
            second = open_backend(human, settings, cores) if human else None
            self._evaluators[key] = Evaluator(backend, settings, second)
        return self._evaluators[key]

    def play(self, fixtures: Sequence[ScheduledGame]) -> Iterator[tuple[GameRecord, str]]:
        """Yield each game's record and SGF as it ends, or raise what stopped a table."""
        waiting = iter(fixtures)
        for players in self._seats:
            threading.Thread(target=self._serve, args=(players, waiting), daemon=True).start()
        for _ in fixtures:
            finished = None
            while finished is None:
                with suppress(queue.Empty):  # On Windows, Ctrl-C does not interrupt a wait.
                    finished = self._finished.get(timeout=0.2)
            if isinstance(finished, Exception):
                raise finished
            yield finished

    def close(self) -> None:
        """End the engines. Games in progress are dropped."""
        for players in self._seats:
            for player in players.values():
                player.close()

    def _serve(self, players: dict[str, Player], waiting: Iterator[ScheduledGame]) -> None:
        try:
            referee = Referee(self._config, self._judge)
            while True:
                with self._lock:
                    if (fixture := next(waiting, None)) is None:
                        return
                    if fixture.opening not in self._openings:
                        self._openings[fixture.opening] = self._source.draw(fixture.opening)
                    opening = self._openings[fixture.opening]
                rules = self._config.rules_for(fixture.opening)
                self._finished.put(_play_game(referee, players, fixture, opening, rules))
        except Exception as fault:
            self._finished.put(fault)


def _play_game(
    referee: Referee,
    players: dict[str, Player],
    fixture: ScheduledGame,
    opening: list[Vertex],
    rules: Rules,
) -> tuple[GameRecord, str]:
    names = {Color.BLACK: fixture.black, Color.WHITE: fixture.white}
    verdict = referee.run({color: players[name] for color, name in names.items()}, opening, rules)
    game = referee.game
    record = GameRecord(
        opening=fixture.opening,
        opening_moves=" ".join(format_vertex(vertex, game.height) for vertex in opening),
        black=fixture.black,
        white=fixture.white,
        result=verdict.result,
        reason=verdict.reason,
        moves=len(game.moves),
        thinking={
            names[color]: (len(times_s), round(sum(times_s), 3))
            for color, times_s in referee.thinking_s.items()
        },
    )
    comment = f"Moves given as the opening: {len(opening)}\n{verdict.reason}".strip()
    properties = {"PB": fixture.black, "PW": fixture.white, "RE": verdict.result, "C": comment}
    return record, format_sgf(game, properties)
