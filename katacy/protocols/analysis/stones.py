"""The stones that a query puts on the board before its first move."""

from contextlib import suppress

from katacy.core.errors import KatacyError
from katacy.game.game import Game, IllegalMoveError
from katacy.game.setup import stones_on
from katacy.protocols.analysis.fields import FieldError, Fields, Size, Warn

_FIELD = "initialStones"


def read_setup(fields: Fields, size: Size, warn: Warn) -> Game:
    """A game with `initialStones` as its setup. Raises FieldError.

    As in KataGo, each stone replaces any on its point, and captures as a move would.
    """
    stones = fields.moves(_FIELD, size) if _FIELD in fields else []
    if any(stone.vertex is None for stone in stones):
        raise FieldError(_FIELD, "a setup stone needs a point, not a pass")
    try:
        return Game(*size, stones={stone.vertex: stone for stone in stones}.values())
    except KatacyError as fault:
        warn(_FIELD, f"Removing captured stones, since {fault}")
    game = Game(*size)
    for stone in stones:
        assert stone.vertex
        if game.stones()[stone.vertex[::-1]]:
            game = Game(
                *size,
                stones=[old for old in stones_on(game.stones()) if old.vertex != stone.vertex],
            )
        with suppress(IllegalMoveError):
            game.play(*stone)
    return Game(*size, stones=stones_on(game.stones()))
