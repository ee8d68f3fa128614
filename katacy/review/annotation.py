"""A review as SGF: the record as it was, with comments and better variations."""

from katacy.dataio.tree import Node, format_point, format_tree, unescape
from katacy.game.vertex import parse_vertex
from katacy.review.findings import (
    BLUNDER_POINTS,
    MISTAKE_POINTS,
    Judgment,
    Review,
    lead_text,
)

_VARIATION_MOVES = 10
_MOVE_MARKS = frozenset(("BM", "DO", "IT", "TE"))
"""SGF allows a node one of these."""
_SETUP = frozenset(("AB", "AW", "AE", "PL"))


def annotated_sgf(review: Review, mark: str) -> str:
    root = review.record.root.with_own_main_line()
    root.properties = {"KCRV": (), **root.properties}  # First, where a reader of marks looks.
    root.set("KCRV", mark)
    rules = review.rules
    _comment(root, f"Reviewed with {review.network}, {rules.name()} rules, komi {rules.komi:g}.")
    for notice in review.notices:
        _comment(root, f"Note that {notice}.")
    mistakes = {one.number: one for one in review.judgments() if one.points_lost >= MISTAKE_POINTS}
    for number, (parent, node) in enumerate(move_nodes(root, review.record.move_count), 1):
        after = review.verdicts[number]
        text = f"Black {after.black_winrate:.0%}, {lead_text(after.black_lead)}."
        node.set("SBKV", f"{100 * after.black_winrate:.1f}")  # Sabaki draws its graph from this.
        if judgment := mistakes.get(number):
            text += f" {judgment.move} lost {judgment.points_lost} points;"
            text += f" {judgment.best.move} was better."
            if _MOVE_MARKS.isdisjoint(node.properties):
                node.set("BM", "2" if judgment.points_lost >= BLUNDER_POINTS else "1")
            if parent:
                _add_variation(parent, judgment, review)
        _comment(node, text)
    return format_tree(root)


def move_nodes(root: Node, move_count: int) -> list[tuple[Node | None, Node]]:
    """The first moves' nodes, each after the node that shows the position before it, if any."""
    pairs: list[tuple[Node | None, Node]] = []
    parent = None
    for node in root.main_line():
        count = len(node.moves())
        is_plain = count == 1 and _SETUP.isdisjoint(node.properties)
        pairs += [(parent if is_plain else None, node)] * count
        parent = node
    return pairs[:move_count]


def _add_variation(node: Node, judgment: Judgment, review: Review) -> None:
    player, best = judgment.player, judgment.best
    for step, move in enumerate(best.variation[:_VARIATION_MOVES]):
        node = node.add_child()
        vertex = parse_vertex(move, review.record.width, review.record.height)
        node.set(player.letter, format_point(vertex))
        if step == 0:
            _comment(node, f"Better. Black {best.black_winrate:.0%}, {lead_text(best.black_lead)}.")
        player = player.opponent


def _comment(node: Node, text: str) -> None:
    values = node.properties.get("C", ())
    node.set("C", "\n\n".join([*filter(None, map(unescape, values)), f"katacy: {text}"]))
