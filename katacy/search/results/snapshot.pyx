"""Reads a graph, which may be growing, into plain Python values."""

from libc.math cimport pow, sqrt
from libc.stdint cimport int8_t
from libcpp.vector cimport vector

from katacy.game.board cimport MAX_MOVES
from katacy.search.graph.node cimport Child, Edge, Node, Stats, edge_with, read_children, white_sign
from katacy.search.playout.params cimport PlayoutContext
from katacy.search.playout.context cimport SearchContext
from katacy.search.playout.selection cimport exploration_scale, first_play_urgency
from katacy.search.playout.utility cimport utility_with_bonus

import numpy as np

from katacy.search.results.analysis import Values
from katacy.search.results.node_info import EdgeInfo, NodeInfo


def read_node(SearchContext search not None, int pv_length, vertices):
    """The NodeInfo of the node that `vertices` lead to from the root, or None if it has no visit.
    """
    cdef vector[int] moves = [search.game.point_of(vertex) for vertex in vertices]
    cdef Node* node
    with nogil:
        search.tree.prune_lock.lock()
        node = node_after(search.tree.root, moves)
    try:
        return node_info_of(search, node, pv_length) if node and node.stats.read().visits else None
    finally:
        search.tree.prune_lock.unlock()


def read_ownership(SearchContext search not None, root_map, vertices):
    """White's mean ownership and its deviation over the subtree that `vertices` lead to.

    `root_map` is the network's ownership at the root. It stands in for nodes that store none.
    """
    cdef int area = root_map.size
    cdef vector[float] sums = vector[float](2 * area)
    cdef Node* node
    cdef double rest = 1
    cdef vector[int] moves = [search.game.point_of(vertex) for vertex in vertices]
    with nogil:
        search.tree.prune_lock.lock()
        node = node_after(search.tree.root, moves)
        if node:
            rest = add_ownership(
                node, 1, 0.5 / pow(max(node.stats.read().visits, 1.0), 0.75), sums.data(), area,
                node != search.tree.root,
            )
        search.tree.prune_lock.unlock()
    data = (<const char*>sums.data())[:2 * area * sizeof(float)]
    mean, square = np.frombuffer(data, np.float32).reshape(2, *root_map.shape)
    mean, square = mean + rest * root_map, square + rest * root_map**2
    return np.clip(mean, -1, 1), np.sqrt(np.maximum(square - mean**2, 0))


cdef Node* node_after(Node* node, const vector[int]& moves) noexcept nogil:
    """The node that `moves` lead to from `node`, or NULL if the graph does not reach that far."""
    cdef int index
    for index in range(<int>moves.size()):
        node = child_after(node, moves[index]) if node else NULL
    return node


cdef Node* child_after(Node* node, int move) noexcept nogil:
    node.lock.lock()
    cdef int index = edge_with(node, move)
    cdef Node* child = node.edges[index].child if index >= 0 else NULL
    node.lock.unlock()
    return child


cdef int copy_children(Node* node, Child* children) noexcept nogil:
    """Copy a node's children under its lock, and return their number."""
    node.lock.lock()
    read_children(node, children)
    cdef int count = node.edge_count
    node.lock.unlock()
    return count


cdef object node_info_of(SearchContext search, Node* root, int pv_length):
    """Read a node. Its first-play urgency and its moves' bonuses are right only for the root."""
    cdef const PlayoutContext* context = &search.context
    cdef vector[Child] children = vector[Child](MAX_MOVES), scratch = vector[Child](MAX_MOVES)
    cdef float sign = white_sign(root)
    cdef double policy_tried = 0
    root.lock.lock()
    cdef double total_weight = read_children(root, children.data())
    cdef Stats stats = root.stats.read(), own = root.own
    children.resize(root.edge_count)
    for child in children:
        policy_tried += child.prior
    cdef double first_play = first_play_urgency(context, root, stats.utility, policy_tried, True)
    root.lock.unlock()
    edges = []
    for child in children:
        if child.stats.visits == 0:
            continue
        bonus = context.root_bonus[child.move]
        edges.append(EdgeInfo(
            move=search.game.vertex_of(child.move),
            values=values_of(&child.stats, sign),
            visits=child.visits,
            weight=child.weight,
            prior=child.prior,
            utility=sign * utility_with_bonus(context, &child.stats, bonus),
            margin=confidence_margin(context, &child),
            pv=principal_variation(search, root, child, pv_length, scratch.data()),
        ))
    exploration = exploration_scale(&context.params, &stats, total_weight)
    return NodeInfo(
        values_of(&stats, sign), values_of(&own, sign), exploration, first_play, tuple(edges)
    )


cdef object values_of(const Stats* stats, float sign):
    """Convert White's statistics to those of the player with this sign: 1 for White, -1 for Black.
    """
    return Values(
        visits=stats.visits,
        weight=stats.weight,
        utility=sign * stats.utility,
        winrate=max(0.0, min((1.0 + sign * stats.win_loss) / 2, 1.0)),
        no_result=stats.no_result,
        lead=sign * stats.lead,
        score=sign * stats.score,
        score_stdev=sqrt(max(stats.score_squared - <double>stats.score * stats.score, 0.0)),
    )


cdef double confidence_margin(const PlayoutContext* context, const Child* child) noexcept nogil:
    """How far a move's lower confidence bound lies below its utility.

    For playouts of weights w, the margin is `lcbStdevs` standard errors of their weighted mean:

        lcbStdevs * sqrt(variance * sum(w ** 2)) / sum(w)

    So that a few playouts that agree do not look certain, one more is assumed, with the largest
    possible variance. Its weight is sum(w) / n ** 3, where n = sum(w) ** 2 / sum(w ** 2) is the
    effective number of playouts, so it soon stops mattering.
    """
    cdef const Stats* stats = &child.stats
    cdef double max_utility = context.max_utility, weight = child.weight
    if weight <= 0:
        return 2 * max_utility * context.params.lcbStdevs
    cdef double squares = stats.weight_squared * weight / stats.weight
    cdef double prior_weight = weight / pow(weight * weight / squares, 3)
    cdef double variance = max(stats.utility_squared - <double>stats.utility * stats.utility, 1e-8)
    variance += max_utility * max_utility * prior_weight / (weight + prior_weight)
    return (
        context.params.lcbStdevs * sqrt(variance * (squares + prior_weight * prior_weight))
        / (weight + prior_weight)
    )


cdef int best_child(
    const PlayoutContext* context, const Child* children, int count, float sign
) noexcept nogil:
    """The index of the move that continues a principal variation, or -1 if none has weight.

    It has the most weight or, under `useLcbForSelection`, the best lower confidence bound.
    """
    cdef int best = -1, i
    cdef double most = 0, bound, best_bound = -1e30
    for i in range(count):
        if children[i].weight > most:
            best, most = i, children[i].weight
    if not context.params.useLcbForSelection:
        return best
    cdef double enough = context.params.minVisitPropForLCB * most
    for i in range(count):
        if children[i].weight > 0 and children[i].weight >= enough:
            bound = sign * children[i].stats.utility - confidence_margin(context, &children[i])
            if bound > best_bound:
                best, best_bound = i, bound
    return best


cdef tuple principal_variation(
    SearchContext search, Node* node, Child step, int length, Child* children
):
    """The move, node visits and edge visits of each step of the best line that starts with `step`.

    `children` is scratch space for one node's children.
    """
    cdef int index
    line = []
    while True:
        line.append((search.game.vertex_of(step.move), step.stats.visits, step.visits))
        node = child_after(node, step.move)
        index = best_child(
            &search.context, children, copy_children(node, children), white_sign(node)
        )
        if index < 0 or len(line) >= length:
            return tuple(line)
        step = children[index]


cdef double add_ownership(
    Node* node, double share, double least_share, float* sums, int area, bint uses_own_map
) noexcept nogil:
    """Add `share` of a subtree's ownership to `sums`, and return the part for which it has no map.

    `sums` holds `area` sums of ownership, and then as many of its square. A node keeps the part of
    its share that its own evaluation has of its weight. It divides the rest among its moves by the
    squares of their weights, which favours the main lines. Below `least_share` it keeps everything,
    which bounds the work.
    """
    cdef double total = 0, squares = 0, weight, part, rest = share
    cdef int i
    node.lock.lock()
    cdef const int8_t* own_map = node.white_ownership if uses_own_map else NULL
    cdef double own_weight = node.own.weight
    cdef int count = node.edge_count if share >= least_share else 0
    node.lock.unlock()
    cdef Edge edge
    for i in range(count):
        weight = edge_weight(node, i, &edge)
        total += weight
        squares += weight * weight
    if total <= 0:
        count = 0
    for i in range(count):
        weight = edge_weight(node, i, &edge)
        part = min(share * total / (total + own_weight) * weight * weight / squares, rest)
        if part >= least_share / 100:
            rest -= part - add_ownership(edge.child, part, least_share, sums, area, True)
    if own_map == NULL:
        return rest
    # Nodes store ownership in 8 bits, with 127 for 1.
    cdef float scale = rest / 127, square_scale = rest / (127 * 127)
    for i in range(area):
        sums[i] += scale * own_map[i]
        sums[area + i] += square_scale * (own_map[i] * own_map[i])
    return 0


cdef double edge_weight(Node* node, int index, Edge* edge) noexcept nogil:
    """Copy an edge, and return its weight: its child's, times its share of the child's visits."""
    node.lock.lock()
    edge[0] = node.edges[index]
    node.lock.unlock()
    cdef Stats stats = edge.child.stats.read()
    return <double>stats.weight * edge.visits / max(stats.visits, 1.0)
