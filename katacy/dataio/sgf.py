"""Writes games as SGF, version 4."""

from collections.abc import Mapping

from katacy import __version__
from katacy.dataio.main_line import PASS_FOR_KO, play_and_detect_ko_pass
from katacy.dataio.tree import Node, format_point, format_tree
from katacy.game.game import Game
from katacy.game.rules import Scoring
from katacy.game.vertex import Color

NO_CLEANUP = "KCNC"
"""Our own root property: this territory game stayed in its main phase, whatever the passes."""


def format_score(white_score: float) -> str:
    """White's margin as SGF and GTP write a result: `W+0.5`, `B+3.0`, or `0` for a draw."""
    if white_score == 0:
        return "0"
    return f"{'W' if white_score > 0 else 'B'}+{abs(white_score):.1f}"


def format_sgf(
    game: Game,
    properties: Mapping[str, str] | None = None,
    comments: Mapping[int, str] | None = None,
) -> str:
    """The game's setup and moves, to be saved as UTF-8.

    `properties` add text to the root, and `comments` to the moves, by their index in `game.moves`.
    """
    return format_tree(game_tree(game, properties, comments))


def game_tree(
    game: Game,
    properties: Mapping[str, str] | None = None,
    comments: Mapping[int, str] | None = None,
) -> Node:
    """What `format_sgf` writes: the root, then a node for each move."""
    node = root = _root_of(game, properties or {})
    replayed = game.opening()
    for index, move in enumerate(game.moves):
        node = node.add_child()
        comment = (comments or {}).get(index, "")
        # A pass for a ko is written as a pass, since other programs would play it as a capture.
        if play_and_detect_ko_pass(replayed, move):
            node.set(move.player.letter, "")
            node.set("TR", format_point(move.vertex))
            comment = f"{PASS_FOR_KO}\n{comment}" if comment else PASS_FOR_KO
        else:
            node.set(move.player.letter, format_point(move.vertex))
        if comment:
            node.set("C", comment)
    if game.player != replayed.player:
        node.add_child().set("PL", game.player.letter)
    return root


def _root_of(game: Game, properties: Mapping[str, str]) -> Node:
    texts = {"FF": "4", "GM": "1", "CA": "UTF-8", "AP": f"katacy:{__version__}"}
    texts["SZ"] = str(game.width) if game.width == game.height else f"{game.width}:{game.height}"
    texts |= {"KM": f"{game.rules.komi:g}", "RU": game.rules.name()}
    opening_is_black = all(player == Color.BLACK for player, _ in game.moves[:1])
    # HA with no setup and White to move would tell readers to put stones on the star points.
    if game.handicap and (game.setup or opening_is_black):
        texts["HA"] = str(game.handicap)
    if game.setup or game.first_player != Color.BLACK or not opening_is_black:
        texts["PL"] = game.first_player.letter
    has_passes = any(vertex is None for _, vertex in game.moves)
    if game.prevent_cleanup and game.rules.scoring == Scoring.TERRITORY and has_passes:
        texts[NO_CLEANUP] = "1"
    root = Node()
    for name, text in {**texts, **properties}.items():
        root.set(name, text)
    for color in Color:
        if points := [format_point(vertex) for player, vertex in game.setup if player == color]:
            root.set(f"A{color.letter}", *points)
    return root
