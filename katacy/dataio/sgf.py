"""Writes games as SGF, version 4."""

from collections.abc import Mapping
from string import ascii_lowercase

from katacy import __version__
from katacy.game.game import Game
from katacy.game.vertex import Color, Vertex

_MOVES_A_LINE = 12


def format_score(white_score: float) -> str:
    """White's margin as SGF and GTP write a result: `W+0.5`, `B+3.0`, or `0` for a draw."""
    if white_score == 0:
        return "0"
    return f"{'W' if white_score > 0 else 'B'}+{abs(white_score):.1f}"


def format_sgf(game: Game, properties: Mapping[str, str] | None = None) -> str:
    """The game's setup and moves, to be saved as UTF-8. `properties` add text to the root."""
    root = {"FF": "4", "GM": "1", "CA": "UTF-8", "AP": f"katacy:{__version__}"}
    root["SZ"] = str(game.width) if game.width == game.height else f"{game.width}:{game.height}"
    root |= {"KM": f"{game.rules.komi:g}", "RU": game.rules.name()}
    if game.handicap:
        root["HA"] = str(game.handicap)
    if game.setup or game.first_player != Color.BLACK:
        root["PL"] = game.first_player.letter
    root |= properties or {}
    lines = ["(;" + "".join(f"{key}[{_escaped(text)}]" for key, text in root.items())]
    for color in Color:
        if points := [f"[{_point(vertex)}]" for player, vertex in game.setup if player == color]:
            lines.append(f"A{color.letter}{''.join(points)}")
    nodes = [f";{player.letter}[{_point(vertex)}]" for player, vertex in game.moves]
    lines += ["".join(nodes[at : at + _MOVES_A_LINE]) for at in range(0, len(nodes), _MOVES_A_LINE)]
    return "\n".join(lines) + ")\n"


def _point(vertex: Vertex) -> str:
    return "".join(ascii_lowercase[coordinate] for coordinate in vertex or ())


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace("]", "\\]")
