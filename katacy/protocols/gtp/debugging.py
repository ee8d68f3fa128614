"""Handlers that show the engine's insides to a person. Their layout may change."""

from collections.abc import Iterator

from katacy.engine.diagnostics.positions import sample_positions
from katacy.engine.diagnostics.speed import limited_to_visits, measure_speed
from katacy.game.diagram import describe_game
from katacy.game.vertex import Color, Vertex
from katacy.play.timing import limits_on_clock
from katacy.protocols.gtp.arguments import read_integer
from katacy.protocols.gtp.raw_network import describe_values
from katacy.protocols.gtp.session import Session
from katacy.search.limits import Limits
from katacy.search.results.analysis import Values

_MAX_DEPTH = 10
_MOVES_AT_DEPTH = (10, 3)
"""How many moves the tree shows at its top, and below."""
_BENCHMARK_POSITIONS = 10
_NO_TREE = "No search has been here"


def print_tree(session: Session, depth: str = "2") -> str:
    return describe_tree(session, [], read_integer(depth, "the depth", 1, _MAX_DEPTH))


def debug_moves(session: Session, *moves: str) -> str:
    """The position after these moves, and what the last search found there."""
    game = session.position()
    for word in moves:
        if word != "rawstats":
            game.play(game.player, session.read_vertex(word))
    tree = _NO_TREE
    root = session.bot.search.game
    if root and root.setup == game.setup and game.moves[: len(root.moves)] == root.moves:
        path = game.moves[len(root.moves) :]
        if (path[0].player if path else game.player) == root.player:
            tree = describe_tree(session, [move.vertex for move in path], depth=1)
    parts = [describe_game(game), tree]
    if "rawstats" in moves:
        parts += describe_values(session.engine.evaluate([game], session.settings)[0])
    return "\n".join(parts)


def describe_tree(session: Session, path: list[Vertex], depth: int) -> str:
    """The last search's tree from the end of `path` down, for the player to move there."""
    root = session.bot.search.game
    node = root and session.bot.search.node_info(path)
    if not root or not node:
        return _NO_TREE
    player = root.player.opponent if len(path) % 2 else root.player
    title = f"Move {len(root.moves) + len(path) + 1}, values for {player.name.title()}"
    rows = _rows(session, path, depth, level=0)
    return "\n".join([f"{title}: {_figures(node.values, 1)}", *rows])


def _rows(session: Session, path: list[Vertex], depth: int, level: int) -> Iterator[str]:
    node = session.bot.search.node_info(path, pv_length=8) if level < depth else None
    edges = sorted(node.edges, key=lambda edge: -edge.values.visits) if node else []
    sign = -1 if level % 2 else 1  # The players alternate, but all rows speak for the first.
    for edge in edges[: _MOVES_AT_DEPTH[min(level, 1)]]:
        move, *rest = session.write_vertices(step[0] for step in edge.pv).split()
        figures = f"{_figures(edge.values, sign)}, prior {edge.prior:6.2%}"
        yield f"{'  ' * (level + 1)}{move:<4} {figures}  {' '.join(rest)}".rstrip()
        yield from _rows(session, [*path, edge.move], depth, level + 1)


def _figures(values: Values, sign: int) -> str:
    return (
        f"visits {values.visits:6}, win {0.5 + sign * (values.winrate - 0.5):6.1%},"
        f" lead {sign * values.lead:+6.1f}, utility {sign * values.utility:+.3f}"
    )


def print_clocks(session: Session) -> str:
    """Each player's clock, and the time that the engine would plan for a move on it."""
    lines = []
    for player in Color:
        text = "no clock"
        if clock := session.clock(player):
            planned_s = limits_on_clock(Limits(), clock, session.game, session.settings).seconds
            text = f"{clock}, next move {planned_s:.2f} s"
        lines.append(f"{player.name.title()}: {text}")
    return "\n".join(lines)


def benchmark(session: Session, visits: str) -> str:
    """Time searches of a few stored positions, on a board of the current size."""
    settings = limited_to_visits(session.settings, read_integer(visits, "visits", 2))
    game = session.position()
    session.stop_search()
    size = game.width, game.height
    positions = sample_positions(size, _BENCHMARK_POSITIONS, session.engine.evaluator, settings)
    return measure_speed(session.engine, settings, positions).describe(len(positions))
