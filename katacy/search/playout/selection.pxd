# Selection: which move a playout takes at a node. It is the one with the highest PUCT score,
#
#     Q + c * P / (1 + W)
#
# where Q is the move's mean utility, P its prior, W its weight (its visits, weighted by how certain
# their evaluations were), and c the exploration scale. A move with no visits has the first-play
# urgency for Q. Utilities in this file are for the player to move, unless they say otherwise.

from libc.math cimport INFINITY, fabs, log, pow, sqrt
from libc.stdint cimport uint8_t, uint16_t

from katacy.core.random cimport Random, random_bits, random_gaussian
from katacy.game.board cimport NO_POINT, PASS, Point, index_of
from katacy.game.position cimport BANNED, Position, pass_ends_phase
from katacy.neuralnet.outputs cimport unpack_prior
from katacy.search.graph.node cimport (
    Child, Node, Stats, edge_with, read_children, untried_move, untried_prior, white_sign,
)
from katacy.search.playout.params cimport SearchParams, PlayoutContext
from katacy.search.playout.utility cimport utility_with_bonus

cdef enum:  # The values that `Choice.edge` may have besides an edge's index.
    NEW_EDGE = -1  # The move has not been tried yet.
    REFILL = -2  # The best move is one that the node did not keep, so it needs its policy again.
    NO_MOVE = -3  # No move is allowed.

cdef enum:
    DECISIVE_BONUS = 100  # Far beyond the range of utility, so a move that gets it is selected.


cdef struct Choice:
    int edge
    Point move
    uint16_t prior  # The packed prior, if the edge is new.
    bint is_probe  # Evaluate the move, but count no visit.


cdef struct PuctTerms:  # The parts of the PUCT score that all the moves of one node share.
    const PlayoutContext* context
    Random* root_random  # The source of `wideRootNoise` at the root, and NULL below it.
    float sign  # 1 if White is to move, and -1 if Black is.
    double total_weight  # The sum of the children's weights.
    double exploration  # From `exploration_scale`.
    double first_play  # From `first_play_urgency`.


cdef inline double exploration_scale(
    const SearchParams* params, const Stats* stats, double total_weight
) noexcept nogil:
    """The factor c on the priors. It grows with the search, and with the spread of its values.

        c = cpuct * spread * sqrt(N + 0.01)
        cpuct = cpuctExploration + cpuctExplorationLog * ln(1 + N / cpuctExplorationBase)
        spread = 1 + cpuctUtilityStdevScale * (stdev / cpuctUtilityStdevPrior - 1)

    N is the children's total weight. `stdev` is the standard deviation of the node's utility,
    estimated as if playouts of weight cpuctUtilityStdevPriorWeight had shown the prior's.
    """
    cdef double prior_stdev = params.cpuctUtilityStdevPrior, stdev = prior_stdev
    cdef double prior_weight = params.cpuctUtilityStdevPriorWeight
    cdef double mean_squared = <double>stats.utility * stats.utility, sum_of_squares
    if stats.weight > 1:
        sum_of_squares = max(stats.utility_squared, mean_squared) * stats.weight
        sum_of_squares += (mean_squared + prior_stdev * prior_stdev) * prior_weight
        stdev = sqrt(max(sum_of_squares / (stats.weight + prior_weight - 1) - mean_squared, 0.0))
    cdef double growth = log(1 + total_weight / params.cpuctExplorationBase)
    cdef double cpuct = params.cpuctExploration + params.cpuctExplorationLog * growth
    cdef double spread = 1 + params.cpuctUtilityStdevScale * (stdev / prior_stdev - 1)
    return cpuct * spread * sqrt(total_weight + 0.01)


cdef inline double first_play_urgency(
    const PlayoutContext* context, const Node* node, double white_utility, double policy_tried,
    bint is_root,
) noexcept nogil:
    """First-play urgency (FPU): the utility assumed for a move that has no visit.

        FPU = base - fpuReductionMax * sqrt(policy_tried)

    `policy_tried` is the sum of the priors of the moves tried so far. The base is a blend of the
    node's mean, `white_utility`, and its raw evaluation. The raw share is fpuParentWeight, or with
    fpuParentWeightByVisitedPolicy it is 1 - policy_tried ^ fpuParentWeightByVisitedPolicyPow.
    Last, the result moves a share fpuLossProp of the way to a total loss.
    """
    cdef const SearchParams* params = &context.params
    cdef double raw_share = params.fpuParentWeight
    if params.fpuParentWeightByVisitedPolicy:
        raw_share = 1 - pow(min(policy_tried, 1.0), params.fpuParentWeightByVisitedPolicyPow)
    cdef double reduction = params.rootFpuReductionMax if is_root else params.fpuReductionMax
    cdef double loss_share = params.rootFpuLossProp if is_root else params.fpuLossProp
    cdef double white_base = white_utility + raw_share * (node.own.utility - white_utility)
    cdef double utility = white_sign(node) * white_base - reduction * sqrt(policy_tried)
    return utility - loss_share * (context.max_utility + utility)


cdef inline double puct_score(
    const PuctTerms* terms, double utility, double prior, double weight
) noexcept nogil:
    """Q + c * P / (1 + W): the mover's mean utility, plus a bonus that fades with weight.

    `terms.exploration` is c, which already holds the square root of the parent's weight. At the
    root, `wideRootNoise` flattens the prior and, half of the time, adds a random bonus to Q.
    """
    cdef double noise = terms.context.params.wideRootNoise
    if terms.root_random and noise > 0:
        prior = pow(prior, 1 / (1 + 4 * noise))
        if random_bits(terms.root_random) & 1:
            utility += noise * fabs(random_gaussian(terms.root_random))
    return utility + terms.exploration * prior / (1 + weight)


cdef inline double child_puct_score(const PuctTerms* terms, const Child* child) noexcept nogil:
    """The PUCT score of a move that has been tried, with virtual loss and forced playouts.

    Virtual loss steers playouts apart. Each one in flight counts as numVirtualLossesPerThread
    total losses, so with L such losses, Q moves a share L / (L + W) of the way to a total loss and
    W grows by L.

    At the root, a move is forced while W < sqrt(rootDesiredPerChildVisitsCoeff * P * N), where N
    is the children's total weight.
    """
    cdef const PlayoutContext* context = terms.context
    cdef bint is_root = terms.root_random != NULL
    cdef double utility = terms.first_play, weight = child.weight, losses
    cdef double bonus_points = context.root_bonus[child.move] if is_root else 0
    if weight > 0:
        utility = terms.sign * utility_with_bonus(context, &child.stats, bonus_points)
    if child.in_flight:
        losses = child.in_flight * context.params.numVirtualLossesPerThread
        utility -= (context.max_utility + utility) * losses / (losses + max(weight, 0.25))
        weight += losses
    if is_root and weight * weight < (
        context.params.rootDesiredPerChildVisitsCoeff * child.prior * terms.total_weight
    ):
        return 1e20  # This outranks any real score.
    return puct_score(terms, utility, child.prior, weight)


cdef inline Choice best_untried(const Node* node, const uint8_t* marks) noexcept nogil:
    """The untried move with the highest prior that `marks` does not ban.

    Superko depends on the path, so a move that was legal when the node was made may be banned now.
    """
    cdef int i
    for i in reversed(range(node.untried_count)):
        if not marks[untried_move(node, i)] & BANNED:
            return Choice(NEW_EDGE, untried_move(node, i), untried_prior(node, i), False)
    if node.untried_count == 0 and node.best_omitted_prior:
        return Choice(REFILL, NO_POINT, node.best_omitted_prior, False)
    return Choice(NO_MOVE, NO_POINT, 0, False)


cdef inline Choice probe_ending(
    const Node* node, const Position* position, Choice choice, Choice untried
) noexcept nogil:
    """Where a pass would end the phase, make sure that both passing and playing on are evaluated.

    Returns a probe of whichever of the two is missing, or else `choice`.
    """
    if choice.move == PASS:
        if node.edge_count == 1 and choice.edge == 0 and untried.edge == NEW_EDGE:
            if pass_ends_phase(position):
                return Choice(NEW_EDGE, untried.move, untried.prior, True)
    elif node.pass_prior and edge_with(node, PASS) < 0 and pass_ends_phase(position):
        return Choice(NEW_EDGE, PASS, node.pass_prior, True)
    return choice


cdef inline Choice next_scheduled_move(
    const PlayoutContext* context, const Node* root, const Position* position
) noexcept nogil:
    """The first move in the root's schedule that is short of its visits, or NO_MOVE."""
    cdef int i, edge
    cdef Point move
    for i in range(context.scheduled_count):
        move = context.scheduled_moves[i]
        edge = edge_with(root, move)
        if edge < 0:
            return Choice(
                NEW_EDGE, move, context.root_priors[index_of(&position.board, move)], False
            )
        if root.edges[edge].visits < context.scheduled_visits:
            return Choice(edge, move, 0, False)
    return Choice(NO_MOVE, NO_POINT, 0, False)


cdef inline Choice select_move(
    const PlayoutContext* context, const Node* node, const Position* position, Child* children,
    Random* root_random, Point mirror_move,
) noexcept nogil:
    """Pick the move with the highest PUCT score at a locked node.

    `children` is scratch space, and `root_random` is NULL below the root. `mirror_move` is the
    reply expected of a mirroring opponent, or NO_POINT. Once tried, it keeps 40% of the weight.
    """
    if root_random and context.scheduled_count:
        return next_scheduled_move(context, node, position)
    cdef Stats stats = node.stats.read()
    cdef PuctTerms terms = PuctTerms(context, root_random, white_sign(node), 0, 0, 0)
    cdef double policy_tried = 0, best = -INFINITY, value
    cdef int i
    terms.total_weight = read_children(node, children)
    for i in range(node.edge_count):
        policy_tried += children[i].prior
    terms.exploration = exploration_scale(&context.params, &stats, terms.total_weight)
    terms.first_play = first_play_urgency(
        context, node, stats.utility, policy_tried, root_random != NULL
    )
    cdef Choice untried = best_untried(node, position.marks), choice = untried
    for i in range(node.edge_count):
        if position.marks[children[i].move] & BANNED:
            continue
        value = child_puct_score(&terms, &children[i])
        if children[i].move == mirror_move and not children[i].in_flight:
            if children[i].weight < 0.4 * terms.total_weight:
                value += DECISIVE_BONUS
        if value > best:
            best = value
            choice = Choice(i, children[i].move, 0, False)
    # Untried moves share one first-play urgency, so only the one with the best prior can win.
    if untried.edge != NO_MOVE:
        if puct_score(&terms, terms.first_play, unpack_prior(untried.prior), 0) > best:
            choice = untried
    if context.params.enableMorePassingHacks and stats.visits > 2 and not context.restricted:
        return probe_ending(node, position, choice, untried)
    return choice
