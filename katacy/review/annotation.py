"""A review as SGF: the record as it was, with comments and better variations."""

from katacy.dataio.tree import Node, format_point, format_tree, unescape
from katacy.game.vertex import parse_vertex
from katacy.review.findings import (
    BLUNDER_POINTS,
    MISTAKE_POINTS,
    MoveLoss,
    Review,
    lead_text,
)

_VARIATION_MOVES = 10
_MOVE_ANNOTATIONS = frozenset(("BM", "DO", "IT", "TE"))
"""SGF's bad, doubtful, interesting and good moves. A node may have only one of them."""
_SETUP = frozenset(("AB", "AW", "AE", "PL"))


def annotated_sgf(review: Review, fingerprint: str) -> str:
    """The record with a comment on each move, and a better variation beside each mistake."""
    root = review.record.root.with_own_main_line()
    # The fingerprint comes first, because only the start of a file is searched for it.
    root.properties = {"KCRV": (), **root.properties}
    root.set("KCRV", fingerprint)
    rules = review.rules
    _comment(root, f"Reviewed with {review.network}, {rules.name()} rules, komi {rules.komi:g}.")
    for notice in review.notices:
        _comment(root, f"Note that {notice}.")
    mistakes = {
        one.number: one for one in review.move_losses() if one.points_lost >= MISTAKE_POINTS
    }
    for number, (parent, node) in enumerate(move_nodes(root, review.record.move_count), 1):
        after = review.positions[number]
        text = f"Black {after.black_winrate:.0%}, {lead_text(after.black_lead)}."
        node.set("SBKV", f"{100 * after.black_winrate:.1f}")  # Sabaki draws its graph from this.
        if loss := mistakes.get(number):
            text += f" {loss.move} lost {loss.points_lost} points;"
            text += f" {loss.best.move} was better."
            if _MOVE_ANNOTATIONS.isdisjoint(node.properties):
                node.set("BM", "2" if loss.points_lost >= BLUNDER_POINTS else "1")
            if parent:
                _add_variation(parent, loss, review)
        _comment(node, text)
    return format_tree(root)


def move_nodes(root: Node, move_count: int) -> list[tuple[Node | None, Node]]:
    """A pair (parent, node) for each of the main line's first `move_count` moves.

    `parent` shows the position before the move, so a variation can branch from it. It is None
    where no node does: for the root, and for a node with setup stones or several moves.
    """
    pairs: list[tuple[Node | None, Node]] = []
    parent = None
    for node in root.main_line():
        count = len(node.moves())
        is_plain = count == 1 and _SETUP.isdisjoint(node.properties)
        pairs += [(parent if is_plain else None, node)] * count
        parent = node
    return pairs[:move_count]


def _add_variation(node: Node, loss: MoveLoss, review: Review) -> None:
    player, best = loss.player, loss.best
    for step, move in enumerate(best.variation[:_VARIATION_MOVES]):
        node = node.add_child()
        vertex = parse_vertex(move, review.record.width, review.record.height)
        node.set(player.letter, format_point(vertex))
        if step == 0:
            _comment(node, f"Better. Black {best.black_winrate:.0%}, {lead_text(best.black_lead)}.")
        player = player.opponent


def _comment(node: Node, text: str) -> None:
    """Add a paragraph to the node's comment."""
    values = node.properties.get("C", ())
    node.set("C", "\n\n".join([*filter(None, map(unescape, values)), f"katacy: {text}"]))
