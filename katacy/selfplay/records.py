"""Training rows from a game record: the moves as played, and the result if it is known."""

import numpy as np

from katacy.core.errors import KatacyError
from katacy.dataio.records import Record
from katacy.dataio.rows import Kind, Rows, Target, empty_rows
from katacy.neuralnet.features import Encoder
from katacy.search.points import Floats, index_of
from katacy.selfplay import targets

MOST_MOVES = 10_000
_WHITE_WINS = {"W+": 1.0, "B+": 0.0, "0": 0.5, "DRAW": 0.5, "JIGO": 0.5}


def record_rows(record: Record, side: int, encoder: Encoder, random: np.random.Generator) -> Rows:
    """A row for each move, padded to `side`. Raises KatacyError if the game is too large.

    A record shows no dead stones, so ownership and score have no weight.
    """
    if max(record.width, record.height) > side or record.move_count > MOST_MOVES:
        raise KatacyError(
            f"{record.name} has a side over dataBoardLen ({side}), or over {MOST_MOVES:,} moves"
        )
    end = record.game()
    moves, result = end.moves, _result(record.result)
    game = end.opening()
    # Handicap stones and the passes between them are not moves to learn from.
    for move in moves[: max(0, record.handicap_moves - (record.move_count - len(moves)))]:
        game.play(*move)
    moves = moves[len(game.moves) :]
    rows, game_id = empty_rows(len(moves), side), targets.new_game_id(random)
    for index, move in enumerate(moves):
        game.set_player(move.player)
        played = np.zeros((2, game.width * game.height + 1))
        for policy, one in zip(played, moves[index : index + 2], strict=False):
            policy[index_of(game, one.vertex)] = 1
        has_reply = any(one.player != move.player for one in moves[index + 1 : index + 2])
        row = targets.Row(rows, index, game)
        row.set_inputs(encoder, game_id, 0.5, random)
        row.set_policies(played[0], played[1] if has_reply else None)
        row.targets[Target.KIND] = Kind.RECORD
        if result is not None:
            row.set_value(Target.RESULT, result)
        game.play(*move)
    return rows


def _result(text: str) -> Floats | None:
    """White's value for an SGF result, or None if it is unknown, on time or by forfeit."""
    text = "".join(text.upper().split())
    win = _WHITE_WINS.get(text[:2] if "+" in text else text)
    is_off_the_board = "+" in text and text[2:3] in ("T", "F")
    return None if win is None or is_off_the_board else np.array([win, 1 - win, 0, 0])
