"""From a game to training rows: the inputs at each position, and what followed."""

import numpy as np
from numpy.typing import NDArray

from katacy.dataio import rows as layout
from katacy.dataio.rows import SCORE_MARGIN, Map, Rows, Target
from katacy.game.area_flags import AreaFlags
from katacy.game.game import Game
from katacy.game.rules import Rules, Scoring, Tax
from katacy.game.setup import stones_on
from katacy.game.vertex import Color
from katacy.neuralnet.features import Encoder
from katacy.search.points import Floats, chains

HORIZONS = {Target.LONG_TERM: 0.176, Target.MID_TERM: 0.056, Target.SHORT_TERM: 0.016}
"""How far ahead each mean of the searches' values looks, in moves for each point of the board."""
_FUTURES = {Map.SOON: 8, Map.LATER: 32}
"""How many moves ahead each map of future stones looks."""
_KEEPS_HISTORY = 0.98
"""The chance that training sees one more of the five previous moves."""
_POLICY_UNITS = 2000
"""A policy is stored as integers, with this for its most likely move."""
_SIGNS = np.array([0, -1, 1], np.int8)
"""Indexed by a Color's number: 0 for empty, -1 for Black and 1 for White."""


def sign_of(game: Game) -> int:
    """The factor that turns White's values into those of the player to move."""
    return 1 if game.player == Color.WHITE else -1


def seen_by(sign: int, value: Floats) -> Floats:
    """Convert (win, loss, no result, score) between White's view and that of `sign`'s player."""
    if sign > 0:
        return value
    win, loss, no_result, score = value.tolist()
    return np.array([loss, win, no_result, -score])


def result_value(white_score: float | None, white_draw_value: float) -> Floats:
    """White's (win, loss, no result, score) for a final score. None stands for no result."""
    if white_score is None:
        return np.array([0.0, 0, 1, 0])
    win = white_draw_value if white_score == 0 else float(white_score > 0)
    return np.array(
        [win, 1 - win, 0, white_score + (white_score % 1 == 0) * (white_draw_value - 0.5)]
    )


def looking_ahead(values: Floats, moves: float) -> Floats:
    """For each value, the exponential mean of it and the later ones, `moves` ahead on average."""
    decay = moves / (1 + moves)
    columns = values.T.tolist()
    for means in columns:
        for turn in reversed(range(len(means) - 1)):
            means[turn] += (means[turn + 1] - means[turn]) * decay
    return np.array(columns).T


def variance_times(values: Floats) -> Floats:
    """For each turn, sum(change ** 2 * moves until it) over later changes of win minus loss."""
    swings = np.append(np.diff(values[:, 0] - values[:, 1]) ** 2, 0)
    return np.asarray(swings[::-1].cumsum().cumsum()[::-1])


def ending_maps(end: Game) -> dict[Map, NDArray[np.int8]]:
    """The ownership, seki and scoring maps of a finished board, from White's view."""
    owners, board = end.scoring_area(), end.stones()
    plain = Rules(suicide=end.rules.suicide or AreaFlags.ASSUME_SUICIDE in end.area_flags)
    whole = Game(end.width, end.height, plain, stones=stones_on(board)).scoring_area()
    scoring = 120.0 * _SIGNS[owners]
    for color in Color if end.rules.tax == Tax.ALL else ():
        for group in chains(owners == color):
            land = group & (board != color)
            scoring[land] *= max(1 - 2 / max(land.sum(), 1), 0)
    seki = _SIGNS[whole] * (owners == 0)
    return {Map.OWNERSHIP: _SIGNS[owners], Map.SEKI: seki, Map.SCORING: scoring.round().astype("b")}


class Row:
    """Fills one row. Each part that is left out keeps a weight of 0."""

    def __init__(self, rows: Rows, index: int, position: Game) -> None:
        self._arrays = {name: array[index] for name, array in rows.items()}
        self._position, self._side = position, layout.side_of(rows)
        self.sign, self.targets = sign_of(position), self._arrays[layout.TARGETS]
        self._arrays[layout.POLICIES][:] = 1
        self._set_score_distribution(0)
        self.targets[[Target.WEIGHT, Target.TERM_DISCOUNT, Target.RESULT_DISCOUNT]] = 1
        for column in (Target.RESULT, *HORIZONS, Target.SEARCH):
            self.targets[column : column + 2] = 0.5
        self.targets[Target.VERSION] = layout.LAYOUT_VERSION

    def set_inputs(
        self,
        encoder: Encoder,
        game_id: Floats,
        white_draw_value: float,
        random: np.random.Generator,
    ) -> None:
        """Store the network's inputs, and the columns that describe the game and its rules."""
        game, targets = self._position, self.targets
        planes, self._arrays[layout.GLOBALS][:] = encoder.inputs(
            game, white_draw_value=white_draw_value, area_flags=game.area_flags
        )
        padded = np.zeros((planes.shape[-1], self._side, self._side), bool)
        padded[:, : game.height, : game.width] = np.moveaxis(planes, -1, 0)
        self._arrays[layout.PLANES][:] = np.packbits(padded.reshape(len(padded), -1), 1)
        targets[Target.HISTORY : Target.GAME] = np.cumprod(random.random(5) < _KEEPS_HISTORY)
        targets[Target.GAME : Target.KOMI] = game_id
        can_draw = (game.rules.komi % 1 == 0) != game.rules.button
        targets[Target.KOMI] = self.sign * (game.white_komi + can_draw * (white_draw_value - 0.5))
        targets[Target.COUNTS_AREA] = game.rules.scoring == Scoring.AREA or game.phase == 2
        targets[Target.TURN] = len(game.moves)
        targets[Target.EXTRA_STONES] = max(game.handicap - 1, 0)
        targets[Target.ASSUMES_SUICIDE] = AreaFlags.ASSUME_SUICIDE in game.area_flags
        targets[Target.EXCLUDES_BESIDE_ATARI] = AreaFlags.EXCLUDE_BESIDE_ATARI in game.area_flags

    def set_policies(self, policy: Floats, reply: Floats | None) -> None:
        """Store the policy targets of this move and, if there is one, of the opponent's reply."""
        weights = Target.POLICY_WEIGHT, Target.REPLY_WEIGHT
        for channel, shares in enumerate([policy] if reply is None else [policy, reply]):
            self._set_moves(
                self._arrays[layout.POLICIES][channel], shares / shares.max() * _POLICY_UNITS
            )
            self.targets[weights[channel]] = 1

    def set_move_values(self, move_values: Floats) -> None:
        for stored, values, unit in zip(
            self._arrays[layout.MOVE_VALUES], move_values, (32000, 60, 1), strict=True
        ):
            self._set_moves(stored, np.clip(values * unit, -32000, 32000))

    def set_value(self, column: Target, white_value: Floats) -> None:
        self.targets[column : column + 4] = seen_by(self.sign, white_value)
        discount = Target.RESULT_DISCOUNT if column == Target.RESULT else Target.TERM_DISCOUNT
        self.targets[discount] = 0

    def set_ending(self, white_score: float, maps: dict[Map, NDArray[np.int8]]) -> None:
        self.targets[Target.FINAL_SCORE] = self.sign * white_score
        self.targets[[Target.ENDING_WEIGHT, Target.SCORING_WEIGHT]] = 1
        self._set_score_distribution(self.sign * white_score)
        for channel, white_map in maps.items():
            self._set_map(channel, white_map)

    def set_futures(self, boards: list[NDArray[np.uint8]]) -> None:
        """Store the maps of future stones. `boards` run from this position to the last."""
        for channel, moves in _FUTURES.items():
            self._set_map(channel, _SIGNS[boards[min(moves, len(boards) - 1)]])
        self.targets[Target.FUTURE_WEIGHT] = 1

    def _set_map(self, channel: Map, white_map: NDArray[np.int8]) -> None:
        height, width = white_map.shape
        self._arrays[layout.MAPS][channel, :height, :width] = self.sign * white_map

    def _set_moves(self, stored: NDArray[np.int16], values: Floats) -> None:
        height, width = self._position.height, self._position.width
        stored[:] = 0
        points = stored[:-1].reshape(self._side, self._side)
        points[:height, :width] = values[:-1].reshape(height, width).round()
        stored[-1] = round(values[-1])

    def _set_score_distribution(self, score: float) -> None:
        """Store a score as percentages on the one or two half-integers nearest to it."""
        stored = self._arrays[layout.SCORES]
        place = min(max(score - 0.5 + self._side**2 + SCORE_MARGIN, 0), len(stored) - 1)
        below = min(int(place), len(stored) - 2)
        upper = round(100 * (place - below))
        stored[:] = 0
        stored[below : below + 2] = 100 - upper, upper


def new_game_id(random: np.random.Generator) -> Floats:
    """A random 128-bit number, split into six parts that a 32-bit float holds exactly."""
    return np.array(random.integers(2 ** np.array([22, 22, 20, 22, 22, 20])), float)
