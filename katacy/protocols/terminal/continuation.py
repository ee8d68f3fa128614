"""Adds the moves played since to a loaded record, keeping its comments and variations."""

from collections.abc import Mapping
from itertools import pairwise, takewhile

from katacy.dataio.records import Record
from katacy.dataio.sgf import NO_CLEANUP, game_tree
from katacy.dataio.tree import Node, format_tree
from katacy.game.game import Game

_SETUP = ("AB", "AW", "AE")
_REWRITTEN = ("FF", "AP", "KM", "RU", NO_CLEANUP)


class Continuation:
    """A record that is being played on from. `loaded` is its game as it was read.

    Moves of the record that the user takes back are kept as a variation.
    """

    def __init__(self, record: Record, loaded: Game) -> None:
        self._root, self._loaded = record.root, loaded.moves

    def sgf(self, game: Game, names: Mapping[str, str], result: str | None) -> str:
        """The record with `game` as its main line. `names` fill in players that it lacks."""
        pairs = zip(self._loaded, game.moves, strict=False)
        same = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
        undone = len(self._loaded) - same
        nodes, fresh = _with_moves_apart(self._root), list(game_tree(game).main_line())
        root = nodes[0]
        has_setup = any(name in node.properties for node in nodes for name in _SETUP)
        # A record may imply its handicap stones by HA alone. They are then written out.
        rewritten = _REWRITTEN if has_setup else (*_REWRITTEN, "AB")
        for name in rewritten:
            root.set(name, *fresh[0].properties.get(name, ()))
        for name, text in names.items():
            if not root.get(name):
                root.set(name, text)
        if result:
            root.set("RE", result)
        elif game.moves != self._loaded:
            root.set("RE")
        before_moves = [node for node, following in pairwise(nodes) if following.moves()]
        fork = before_moves[-undone] if undone else nodes[-1]
        if len(game.moves) > same:
            fork.children.insert(0, fresh[same + 1])
        elif undone:
            fork.children.insert(0, Node({"PL": (game.player.letter,)}))
        return format_tree(root)


def _with_moves_apart(root: Node) -> list[Node]:
    """Copy the main line with each move in its own node, so that it can fork before any move."""
    nodes: list[Node] = []
    for node in root.main_line():
        moves = node.moves()
        is_mixed = node is root or len(moves) > 1 or not node.properties.keys().isdisjoint(_SETUP)
        if is_mixed:
            nodes.append(Node({k: v for k, v in node.properties.items() if k not in ("B", "W")}))
            nodes += [Node({name: (value,)}) for name, value in moves]
        else:
            nodes.append(Node(node.properties))
        nodes[-1].children = node.children[1:]
    for node, following in pairwise(nodes):
        node.children.insert(0, following)
    return nodes
