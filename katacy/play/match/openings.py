"""Varied and roughly even openings."""

import random
from collections.abc import Iterable
from concurrent.futures import Future
from typing import NamedTuple

from katacy.engine.loading import LoadedEngine
from katacy.game.game import Game
from katacy.game.vertex import Vertex, parse_vertex
from katacy.play.match.config import MatchConfig
from katacy.play.match.journal import GameRecord
from katacy.play.match.referee import empty_game, evaluate
from katacy.search.steps import Steps, running_future

_MOST_CANDIDATES = 12
_EVEN_ENOUGH = 0.15
"""How far an opening's win rate may be from a half."""


class _Candidate(NamedTuple):
    moves: list[Vertex]
    position_key: int
    imbalance: float
    """How far its win rate is from a half."""


class Openings:
    """Draws openings from the policy of the referee's engine, or else at random off the edge.

    The openings of the games already `played` are kept. Only the thread of the games may call.
    """

    def __init__(
        self, config: MatchConfig, engine: LoadedEngine | None, played: Iterable[GameRecord] = ()
    ) -> None:
        self._config = config
        self._engine = engine
        self._used_positions: set[int] = set()
        self._by_number: dict[int, Future[list[Vertex]]] = {}
        self._latest_draw: Future[list[Vertex]] | None = None
        for record in played:
            self._restore(record.opening, record.opening_moves)

    def moves_of(self, number: int) -> Steps[list[Vertex]]:
        """The opening of this number. The first game that asks draws it, and the others wait."""
        if number not in self._by_number:
            previous = self._latest_draw
            self._latest_draw = self._by_number[number] = running_future()
            self._by_number[number].set_result((yield from self._draw(number, previous)))
        moves: list[Vertex] = yield self._by_number[number]
        return moves

    def _restore(self, number: int, text: str) -> None:
        game = self._empty_game(number)
        moves = [parse_vertex(word, game.width, game.height) for word in text.split()]
        for vertex in moves:
            game.play(game.player, vertex)
        self._used_positions.add(_position_key(game))
        self._by_number[number] = running_future()
        self._by_number[number].set_result(moves)

    def _draw(self, number: int, previous: Future[list[Vertex]] | None) -> Steps[list[Vertex]]:
        """The first candidate that is new and even, or else the best one.

        Several openings may be drawn at once, but each is settled only after the `previous` one.
        So a seed gives the same openings however many games are played in parallel.
        """
        chance = random.Random(f"{self._config.seed} {number}")
        candidates: list[_Candidate] = []
        yield from self._add_until_good(candidates, number, chance)
        if previous is not None:
            yield previous  # An earlier opening may take the position that was just found.
            yield from self._add_until_good(candidates, number, chance)
        best = min(candidates, key=self._penalty)
        self._used_positions.add(best.position_key)
        return best.moves

    def _add_until_good(
        self, candidates: list[_Candidate], number: int, chance: random.Random
    ) -> Steps[None]:
        while len(candidates) < _MOST_CANDIDATES:
            if candidates and self._penalty(candidates[-1]) <= _EVEN_ENOUGH:
                return
            candidates.append((yield from self._new_candidate(number, chance)))

    def _penalty(self, candidate: _Candidate) -> float:
        """A repeated position is worse than any imbalance, which is at most a half."""
        is_repeated = candidate.position_key in self._used_positions
        return candidate.imbalance + (1 if is_repeated else 0)

    def _new_candidate(self, number: int, chance: random.Random) -> Steps[_Candidate]:
        game = self._empty_game(number)
        while len(game.moves) < self._config.opening_moves and not game.pass_ends_phase:
            if self._engine is None:
                move = _random_move(game, chance)
            else:
                move = (yield from evaluate(self._engine, game)).sample_move(chance.random())
            game.play(game.player, move)
        imbalance = 0.0
        if self._engine is not None:
            evaluation = yield from evaluate(self._engine, game)
            imbalance = abs(evaluation.white_win - evaluation.white_loss) / 2
        return _Candidate([move.vertex for move in game.moves], _position_key(game), imbalance)

    def _empty_game(self, number: int) -> Game:
        return empty_game(self._config, self._config.rules_for(number), self._engine)


def _random_move(game: Game, chance: random.Random) -> Vertex:
    """A legal move, on the third line or above if there is one."""
    points = [vertex for vertex in game.legal_moves() if vertex]
    inner = [point for point in points if min(point) >= 2 and max(point) < game.width - 2]
    return chance.choice(inner or points) if points else None


def _position_key(game: Game) -> int:
    """A hash that is the same for a position and its rotations and reflections."""
    return min(game.situation_hash(symmetry) for symmetry in range(8))
