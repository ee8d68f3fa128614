"""What the readers of GIB, NGF and UGF share: splitting lines, and building an SGF tree."""

from collections.abc import Iterable, Mapping

from katacy.core.errors import KatacyError
from katacy.dataio.tree import Node, format_point
from katacy.game.handicap import fixed_handicap
from katacy.game.vertex import Color, Vertex

MAX_LINES = 200_000

ConvertedMove = tuple[Color, Vertex | str]
"""A player and a point. A move off the board keeps its text, so that those before it still load."""


def split_lines(text: str) -> list[str]:
    """The lines up to the last that is not blank, each stripped. Raises KatacyError."""
    if text.count("\n") > MAX_LINES:
        raise KatacyError(f"it has over {MAX_LINES:,} lines, too many for a game: check the path")
    return [line.strip() for line in text.rstrip().split("\n")]


def build_tree(
    size: int, handicap: int, texts: Mapping[str, str], moves: Iterable[ConvertedMove]
) -> Node:
    """A tree without variations, starting from a fixed handicap. Raises KatacyError.

    `texts` are the root's SGF properties. Empty ones are left out.
    """
    node = root = Node()
    for name, text in {"FF": "4", "GM": "1", "CA": "UTF-8", "SZ": str(size), **texts}.items():
        if text:
            root.set(name, text)
    if handicap >= 2:
        # Tygem and WBaduk put a third stone in the upper left, as `fixed_handicap` does.
        root.set("HA", str(handicap))
        root.set("AB", *map(format_point, fixed_handicap(handicap, size, size)))
    for player, vertex in moves:
        node = node.add_child()
        node.set(player.letter, vertex if isinstance(vertex, str) else format_point(vertex))
    return root
