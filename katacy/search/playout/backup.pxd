# A node's values are rebuilt from its children's after every playout, so transpositions agree.

from libc.math cimport exp, fabsf, sqrtf
from libc.stdint cimport uint32_t

from katacy.search.graph.bias cimport mean_error, report_error
from katacy.search.graph.node cimport Child, Node, Stats, read_children, white_sign
from katacy.search.playout.params cimport MERIT_STEPS, PlayoutContext, Params
from katacy.search.playout.utility cimport recenter


cdef struct Sums:  # Of Stats, each multiplied by its weight.
    double weight
    double weight_squared
    double utility
    double utility_squared
    double win_loss
    double no_result
    double score
    double score_squared
    double lead


cdef inline void add_stats(Sums* sums, const Stats* stats, double weight) noexcept nogil:
    cdef double scale = weight / stats.weight
    sums.weight += weight
    sums.weight_squared += scale * scale * stats.weight_squared
    sums.utility += weight * stats.utility
    sums.utility_squared += weight * stats.utility_squared
    sums.win_loss += weight * stats.win_loss
    sums.no_result += weight * stats.no_result
    sums.score += weight * stats.score
    sums.score_squared += weight * stats.score_squared
    sums.lead += weight * stats.lead


cdef inline Stats mean_of(const Sums* sums, uint32_t visits) noexcept nogil:
    cdef double scale = 1 / sums.weight
    return Stats(
        visits, sums.weight, sums.weight_squared, scale * sums.utility,
        scale * sums.utility_squared, scale * sums.win_loss, scale * sums.no_result,
        scale * sums.score, scale * sums.score_squared, scale * sums.lead,
    )


cdef inline void prune_noise(
    const Params* params, Child* children, int count, float sign
) noexcept nogil:
    """Discount a move that is worse than those tried before it, yet has had over twice the
    weight that its prior gives it beside them: exploration put it there, not merit.
    """
    cdef double weight = 0, utility = 0, prior = 0, excess, gap
    cdef Child* child
    cdef int i
    for i in range(count):
        child = &children[i]
        if child.weight == 0:
            continue
        if weight > 0 and child.weight * prior > 2 * weight * child.prior:
            excess = child.weight - 2 * weight * child.prior / prior
            gap = utility / weight - sign * child.stats.utility
            if gap > 0:
                excess *= 1 - exp(-gap / params.noisePruneUtilityScale)
                child.weight = max(child.weight - min(excess, params.noisePruningCap), 0.0)
        weight += child.weight
        utility += child.weight * sign * child.stats.utility
        prior += child.prior


cdef inline float merit(const PlayoutContext* context, float z) noexcept nogil:
    """The factor on the weight of a move that is `z` deviations better than the mean.

    The table divides z / (1 + |z|) evenly.
    """
    cdef float place = (z / (1 + fabsf(z)) + 1) * (MERIT_STEPS // 2)
    cdef const float* near = &context.merit_table[<int>place]
    return near[0] + (place - <int>place) * (near[1] - near[0])


cdef inline void favor_good_moves(
    const PlayoutContext* context, Child* children, int count, float sign
) noexcept nogil:
    """Shift weight from the worse moves to the better, keeping the total."""
    cdef double total = 0, utility = 0, shifted = 0
    cdef float precision
    cdef int i
    for i in range(count):
        total += children[i].weight
        utility += children[i].weight * children[i].stats.utility
    cdef float mean = utility / total
    for i in range(count):
        precision = sqrtf(<float>1.5 * sqrtf(children[i].weight))
        children[i].weight *= merit(context, sign * (children[i].stats.utility - mean) * precision)
        shifted += children[i].weight
    cdef float scale = total / shifted
    for i in range(count):
        children[i].weight *= scale


cdef inline void update_node(const PlayoutContext* context, Node* node, Child* children) noexcept nogil:
    """Rebuild a locked node's values. `children` is scratch space."""
    cdef const Params* params = &context.params
    cdef double child_weight = read_children(node, children)
    cdef Sums sums = Sums(0, 0, 0, 0, 0, 0, 0, 0, 0)
    cdef Stats own = node.own
    cdef uint32_t visits = own.visits
    cdef int count = node.edge_count, i
    if count > 1 and child_weight > 0:
        if params.useNoisePruning:
            prune_noise(params, children, count, white_sign(node))
        if params.valueWeightExponent > 0:
            favor_good_moves(context, children, count, white_sign(node))
    for i in range(count):
        visits += children[i].visits
        if children[i].weight > 0:
            add_stats(&sums, &children[i].stats, children[i].weight)
    if node.bias:
        if sums.weight > 0:
            report_error(
                node, sums.utility / sums.weight - own.utility, child_weight,
                params.subtreeValueBiasWeightExponent,
            )
        own.utility += params.subtreeValueBiasFactor * mean_error(node.bias)
        own.utility_squared = own.utility * own.utility
    add_stats(&sums, &own, own.weight)
    node.stats.write(mean_of(&sums, visits))


cdef inline void repeat_own_values(Node* node) noexcept nogil:
    """Count one more playout that ends at a locked node.

    Once there are many, the weights grow in strides, since a float would round away a single one.
    """
    cdef uint32_t stride = 1
    while node.own.visits >> 12 >= stride:
        stride *= 2
    node.own.visits += 1
    if node.own.visits & (stride - 1):
        return
    cdef double growth = <double>node.own.visits / (node.own.visits - stride)
    node.own.weight *= growth
    node.own.weight_squared *= growth


cdef inline void refresh(
    const PlayoutContext* context, Node* node, uint32_t min_visits, Child* children
) noexcept nogil:
    """Bring a subtree from an earlier search up to this one's score centre.

    Nodes with under `min_visits` are only shifted, and rebuilt when a playout next enters them,
    so that a huge tree costs no pause. The caller must keep `node` from being pruned.
    """
    cdef Stats stats
    cdef Node* child
    cdef int i
    node.lock.lock()
    if node.epoch != context.epoch and node.own.visits:
        stats = node.stats.read()
        recenter(context, &stats, node.score_center)
        recenter(context, &node.own, node.score_center)
        node.stats.write(stats)
        node.score_center = context.score_center
        if stats.visits >= min_visits:
            node.epoch = context.epoch
            for i in range(node.edge_count):
                child = node.edges[i].child
                child.in_flight.fetch_add(1)
                node.lock.unlock()
                refresh(context, child, min_visits, children)
                node.lock.lock()
                child.in_flight.fetch_sub(1)
            if node.edge_count:
                update_node(context, node, children)
            else:  # As in KataGo, an inherited leaf loses its bias until it is searched.
                node.stats.write(node.own)
    node.lock.unlock()
