"""One game of self-play, from its opening to its rows and its record."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from katacy.core.settings import Settings
from katacy.dataio.rows import Kind, Rows, Target, empty_rows
from katacy.dataio.sgf import format_score, format_sgf
from katacy.game.game import Game
from katacy.neuralnet.features import Encoder
from katacy.play.game_lists import Size
from katacy.search.points import Floats
from katacy.search.pool import SearchPool
from katacy.search.search import Search
from katacy.search.steps import Steps
from katacy.selfplay import targets
from katacy.selfplay.komi import even_komi
from katacy.selfplay.openings import Openings
from katacy.selfplay.surprise import divergence, row_weights
from katacy.selfplay.turns import Mover, Turn

_MAX_MOVES_PER_POINT = 4


@dataclass(frozen=True)
class FinishedGame:
    """The training rows and the record of one game."""

    rows: Rows
    sgf: str
    """The record as one line of SGF, or empty if none is to be stored."""


class SelfPlayer:
    """Plays any number of games at once, on one thread.

    `current_pool` is asked before each move, so the network can change in mid-game. It may block.
    """

    def __init__(
        self,
        settings: Settings,
        current_pool: Callable[[], SearchPool],
        random: np.random.Generator,
    ) -> None:
        self._settings = settings
        self._current_pool = current_pool
        self._random = random
        self._openings = Openings(settings)
        self._mover = Mover(settings)
        self._encoder = Encoder()

    def play(self, size: Size | None = None) -> Steps[FinishedGame]:
        """Play one game on a board of this size, by default one drawn from the settings."""
        size = size or self._openings.draw_size(self._random)
        opening = yield from self._openings.draw(self._current_pool(), size, self._random)
        game = opening.copy()
        turns = yield from self._play_out(game)
        name = self._current_pool().evaluator.backend.info.name
        result = "Void" if game.is_void else format_score(game.white_score())
        sgf = format_sgf(game, {"PB": name, "PW": name, "RE": result}).replace("\n", "")
        rows = yield from self.rows(opening, turns, game)
        return FinishedGame(rows, sgf)

    def _play_out(self, game: Game) -> Steps[list[Turn]]:
        """Play at least one move in `game`, and on to its end or the limit of moves."""
        limit = self._settings["maxMovesPerGame"] or _MAX_MOVES_PER_POINT * game.width * game.height
        turns: list[Turn] = []
        network_changes = 0
        search = Search(self._current_pool())
        try:
            while True:
                turn = yield from self._mover.turn(search, game, turns, self._random)
                turns.append(replace(turn, network=network_changes))
                game.play(game.player, turn.move)
                if _is_finished(game) or len(turns) >= limit:
                    return turns
                if (pool := self._current_pool()) is not search.pool:
                    search = Search(pool)
                    network_changes += 1
        finally:
            search.stop(wait=False)  # A game may be dropped in the middle of a search.

    def rows(self, opening: Game, turns: list[Turn], end: Game) -> Steps[Rows]:
        """The rows of a game that went from `opening` through `turns` to `end`."""
        random, draw_value = self._random, self._settings["drawEquivalentWinsForWhite"]
        game, boards, signs = opening.copy(), [opening.stones()], []
        for turn in turns:
            signs.append(targets.sign_of(game))
            game.play(game.player, turn.move)
            boards.append(game.stones())
        result = targets.result_value(None if end.is_void else end.white_score(), draw_value)
        values = np.array([*map(targets.seen_by, signs, (turn.value for turn in turns)), result])
        area = end.width * end.height
        terms = {
            key: targets.looking_ahead(values, area * h) for key, h in targets.HORIZONS.items()
        }
        terms |= {Target.SEARCH: values, Target.RESULT: np.tile(result, (len(values), 1))}
        later = np.array(list(map(targets.seen_by, signs, terms[Target.SHORT_TERM])))
        weights = row_weights(turns, later, self._settings)
        counts = (weights + random.random(len(turns))).astype(int)
        times, maps = targets.variance_times(values), targets.ending_maps(end)
        game_id = targets.new_game_id(random)
        rows = empty_rows(int(np.count_nonzero(counts)), self._openings.padded_side)
        game, filled = opening.copy(), 0
        for index, turn in enumerate(turns):
            if counts[index]:
                row, filled = targets.Row(rows, filled, game), filled + 1
                row.set_inputs(self._encoder, game_id, draw_value, random)
                row.set_policies(
                    turn.policy, turns[index + 1].policy if turns[index + 1 :] else None
                )
                row.set_move_values(turn.move_values)
                row.set_futures(boards[index:])
                for column, series in terms.items():
                    row.set_value(column, series[index])
                row.targets[Target.VARIANCE_TIME] = times[index]
                if not end.is_void:
                    row.set_ending(result[3], maps)
                    yield from self._set_lead(row, game)
                _set_facts(row, turn, opening, game, end)
                row.targets[Target.NETWORK_CHANGED] = turns[-1].network > 0
                row.targets[Target.NETWORKS_BEHIND] = turns[-1].network - turn.network
            game.play(game.player, turn.move)
        return {name: array.repeat(counts[counts > 0], 0) for name, array in rows.items()}

    def _set_lead(self, row: targets.Row, game: Game) -> Steps[None]:
        if self._random.random() < self._settings["estimateLeadProb"]:
            even = yield from even_komi(self._current_pool(), game, self._settings)
            if even is not None:
                row.targets[Target.LEAD] = row.sign * (game.rules.komi - even)
                row.targets[Target.LEAD_WEIGHT] = 1


def _is_finished(game: Game) -> bool:
    """Whether the game is over, or all pass-alive so that no move can change the count."""
    return game.is_over or bool(game.pass_alive_area().all())


def _set_facts(row: targets.Row, turn: Turn, opening: Game, game: Game, end: Game) -> None:
    """Fill the columns that describe a row, and are not learned."""
    is_finished = _is_finished(end)
    facts = {
        Target.POLICY_SURPRISE: float(divergence(turn.policy, turn.priors)),
        Target.POLICY_ENTROPY: _entropy(turn.priors),
        Target.RAW_ENTROPY: _entropy(turn.raw_policy),
        Target.SEARCH_ENTROPY: _entropy(turn.policy),
        Target.HIT_TURN_LIMIT: not is_finished,
        Target.IS_FINISHED: is_finished,
        Target.FIRST_TURN: len(opening.moves),
        Target.KIND: Kind.HANDICAP if opening.setup else Kind.SELF_PLAY,
        Target.RAW_VALUE: turn.raw_value[0] - turn.raw_value[1],
        Target.RAW_SCORE: turn.raw_value[3],
        Target.VISITS: turn.visits,
        Target.BONUS_TO_COME: row.sign * (end.white_komi - game.white_komi),
    }
    row.targets[list(facts)] = list(facts.values())


def _entropy(shares: Floats) -> float:
    return float(-(shares * np.log(shares + 1e-20)).sum())
