"""Playing a move that a user gave, and explaining it if the rules forbid it."""

from katacy.core.errors import KatacyError
from katacy.game.game import Game
from katacy.game.vertex import Vertex, format_vertex


def play_legal(game: Game, vertex: Vertex) -> None:
    """Play for the player to move, or raise KatacyError with the reason."""
    if vertex is not None and not game.is_legal(vertex):
        cause = "is on a stone" if game.stones()[vertex[::-1]] else "breaks the ko or suicide rule"
        raise KatacyError(f"{format_vertex(vertex, game.height)} {cause}: choose another move")
    game.play(game.player, vertex)
