# Backup: after a playout, each node on its path is rebuilt from its children, from the leaf up.
# Rebuilding, not just adding the playout's result, keeps a node right when a child is shared with
# other parents through a transposition. For the utility, and likewise for every other value,
#
#     Q = (w * U + sum of W[i] * Q[i]) / (w + sum of W[i])
#
# where U and w are the node's own evaluation and its weight, and Q[i] and W[i] are child i's.
# Noise pruning and value weighting adjust the W[i] first, and subtree value bias adjusts U.

from libc.math cimport exp, fabsf, sqrtf
from libc.stdint cimport uint32_t

from katacy.search.graph.bias cimport mean_bias_error, update_bias
from katacy.search.graph.node cimport Child, Node, Stats, read_children, white_sign
from katacy.search.playout.params cimport VALUE_WEIGHT_STEPS, SearchParams, PlayoutContext
from katacy.search.playout.utility cimport recenter


cdef struct Sums:  # Running totals of several Stats. Each mean is multiplied by its weight.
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
    """Add `stats` as if its playouts' weights were scaled to a total of `weight`."""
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
    const SearchParams* params, Child* children, int count, float sign
) noexcept nogil:
    """Noise pruning: discount the weight that a bad move has had from exploration alone.

    Each move is compared with all those tried before it, which have the total weight W, the total
    prior P and the mean utility Q. A move with the prior p is allowed the weight 2 * W * p / P. If
    it has more, and its utility is `gap` below Q, it loses the share

        1 - exp(-gap / noisePruneUtilityScale)

    of the excess, up to noisePruningCap. `sign` turns White's utilities into the mover's.
    """
    cdef double weight_sum = 0, utility_sum = 0, prior_sum = 0, excess, gap
    cdef Child* child
    cdef int i
    for i in range(count):
        child = &children[i]
        if child.weight == 0:
            continue
        if weight_sum > 0 and child.weight * prior_sum > 2 * weight_sum * child.prior:
            excess = child.weight - 2 * weight_sum * child.prior / prior_sum
            gap = utility_sum / weight_sum - sign * child.stats.utility
            if gap > 0:
                excess *= 1 - exp(-gap / params.noisePruneUtilityScale)
                child.weight = max(child.weight - min(excess, params.noisePruningCap), 0.0)
        weight_sum += child.weight
        utility_sum += child.weight * sign * child.stats.utility
        prior_sum += child.prior


cdef inline float value_weight_factor(const PlayoutContext* context, float z) noexcept nogil:
    """The factor on the weight of a move that is `z` standard errors better than the mean.

    It is T(z) ^ valueWeightExponent, where T is the cumulative distribution of Student's t with 3
    degrees of freedom. It is interpolated from a table whose entries are even in z / (1 + |z|).
    """
    cdef float place = (z / (1 + fabsf(z)) + 1) * (VALUE_WEIGHT_STEPS // 2)
    cdef const float* near = &context.value_weight_table[<int>place]
    return near[0] + (place - <int>place) * (near[1] - near[0])


cdef inline void apply_value_weighting(
    const PlayoutContext* context, Child* children, int count, float sign
) noexcept nogil:
    """Value weighting: shift weight from the worse moves to the better, keeping the total.

    A move of weight W is taken to have the standard error 1 / sqrt(1.5 * sqrt(W)). Its weight is
    multiplied by `value_weight_factor` of its distance from the mean in those units.
    """
    cdef double total = 0, utility = 0, shifted = 0
    cdef float precision, z
    cdef int i
    for i in range(count):
        total += children[i].weight
        utility += children[i].weight * children[i].stats.utility
    cdef float mean = utility / total
    for i in range(count):
        precision = sqrtf(<float>1.5 * sqrtf(children[i].weight))
        z = sign * (children[i].stats.utility - mean) * precision
        children[i].weight *= value_weight_factor(context, z)
        shifted += children[i].weight
    cdef float scale = total / shifted
    for i in range(count):
        children[i].weight *= scale


cdef inline void update_node(
    const PlayoutContext* context, Node* node, Child* children
) noexcept nogil:
    """Rebuild a locked node's `stats` by the formula above. `children` is scratch space."""
    cdef const SearchParams* params = &context.params
    cdef double child_weight = read_children(node, children)
    cdef Sums sums = Sums(0, 0, 0, 0, 0, 0, 0, 0, 0)
    cdef Stats own = node.own
    cdef uint32_t visits = own.visits
    cdef int count = node.edge_count, i
    if count > 1 and child_weight > 0:
        if params.useNoisePruning:
            prune_noise(params, children, count, white_sign(node))
        if params.valueWeightExponent > 0:
            apply_value_weighting(context, children, count, white_sign(node))
    for i in range(count):
        visits += children[i].visits
        if children[i].weight > 0:
            add_stats(&sums, &children[i].stats, children[i].weight)
    if node.bias:  # graph/bias.pxd has the formula for subtree value bias.
        if sums.weight > 0:
            update_bias(
                node, sums.utility / sums.weight - own.utility, child_weight,
                params.subtreeValueBiasWeightExponent,
            )
        own.utility += params.subtreeValueBiasFactor * mean_bias_error(node.bias)
        own.utility_squared = own.utility * own.utility
    add_stats(&sums, &own, own.weight)
    node.stats.write(mean_of(&sums, visits))


cdef inline void repeat_own_values(Node* node) noexcept nogil:
    """Count one more playout that ends at a locked node, such as a finished game.

    Beyond 4,096 visits the weights grow only every `stride` visits, by that many at once, because
    a float would round away much of the growth from a single one.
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


cdef inline void refresh_subtree(
    const PlayoutContext* context, Node* node, uint32_t min_visits, Child* children
) noexcept nogil:
    """Bring a subtree from an earlier search up to this one's score centre.

    The dynamic score utility is centred anew for each search, which outdates the old utilities.
    A node with fewer than `min_visits` only has its own utilities shifted. Its subtree waits until
    a playout enters it, so that a huge tree causes no pause. The caller must keep `node` from being
    pruned.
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
                refresh_subtree(context, child, min_visits, children)
                node.lock.lock()
                child.in_flight.fetch_sub(1)
            if node.edge_count:
                update_node(context, node, children)
            else:  # As in KataGo, an inherited leaf loses its bias until it is searched.
                node.stats.write(node.own)
    node.lock.unlock()
