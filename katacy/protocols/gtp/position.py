"""Handlers that set up the board and move on it."""

import logging
from collections.abc import Sequence

from katacy.core.errors import KatacyError
from katacy.dataio.komi import from_fox
from katacy.game.game import IllegalMoveError
from katacy.game.handicap import fixed_handicap
from katacy.game.rules import MAX_KOMI
from katacy.game.vertex import MAX_SIDE, MIN_SIDE, Color, Move, Vertex, parse_color
from katacy.protocols.gtp.arguments import read_integer, read_number
from katacy.protocols.gtp.session import Session

_log = logging.getLogger(__name__)


def boardsize(session: Session, width: str, height: str = "") -> None:
    """Start a game on a board of `SIDE`, `WIDTH HEIGHT` or `WIDTH:HEIGHT`."""
    if not height:
        width, _, height = width.partition(":")
    columns, rows = (read_integer(side, "a size") for side in (width, height or width))
    if not (MIN_SIDE <= columns <= MAX_SIDE and MIN_SIDE <= rows <= MAX_SIDE):
        raise KatacyError("unacceptable size")
    session.restart((columns, rows))


def komi(session: Session, points: str) -> None:
    given = read_number(points, "komi", low=float("-inf"))
    if meant := from_fox(given):
        _log.warning("Taking komi %g as Fox's way to write %g", given, meant)
        given = meant
    if abs(given) > MAX_KOMI:
        raise KatacyError("unacceptable komi")
    if not (given * 2).is_integer():
        raise KatacyError("komi must be an integer or half-integer")
    if session.settings["ignoreGTPAndForceKomi"] is None:
        session.game.set_komi(given)


def play(session: Session, color: str, vertex: str) -> None:
    move = Move(parse_color(color), session.read_vertex(vertex))
    try:
        session.game.play(*move)
    except IllegalMoveError:
        raise KatacyError("illegal move") from None  # GTP fixes these words.


def undo(session: Session) -> None:
    if not session.game.moves:
        raise KatacyError("cannot undo")
    session.stop_search()
    session.game.undo()


def set_position(session: Session, *pairs: str) -> None:
    if len(pairs) % 2:
        raise KatacyError("syntax error: expected set_position COLOR VERTEX COLOR VERTEX ...")
    colors, vertices = map(parse_color, pairs[::2]), _read_points(session, pairs[1::2])
    session.restart(stones=list(map(Move, colors, vertices)))


def place_fixed_handicap(session: Session, stones: str) -> str:
    count = read_integer(stones, "the handicap", low=2)
    _require_empty_board(session)
    points = fixed_handicap(count, session.game.width, session.game.height)
    return _begin_handicap_game(session, points)


def place_free_handicap(session: Session, stones: str) -> str:
    count = read_integer(stones, "the handicap", low=2)
    _require_empty_board(session)
    game = session.position(Color.BLACK)
    return _begin_handicap_game(session, session.bot.free_handicap(game, session.settings, count))


def set_free_handicap(session: Session, *vertices: str) -> None:
    points = _read_points(session, vertices)
    _require_empty_board(session)
    _begin_handicap_game(session, points)


def _begin_handicap_game(session: Session, points: Sequence[Vertex]) -> str:
    stones = [Move(Color.BLACK, point) for point in points]
    session.restart(stones=stones, first_player=Color.WHITE)
    return session.write_vertices(points)


def _require_empty_board(session: Session) -> None:
    if session.game.stones().any():
        raise KatacyError("board not empty")


def _read_points(session: Session, words: Sequence[str]) -> list[Vertex]:
    points = [session.read_vertex(word) for word in words]
    if None in points or len(set(points)) < len(points):
        raise KatacyError("bad vertex list: each stone needs a point of its own")
    return points
