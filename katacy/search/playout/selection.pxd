# Which move a playout takes at a node: PUCT with first-play urgency. Values here are the mover's.

from libc.math cimport INFINITY, fabs, log, pow, sqrt
from libc.stdint cimport uint8_t, uint16_t

from katacy.core.random cimport Random, random_bits, random_gaussian
from katacy.game.board cimport NO_POINT, PASS, Point, index_of
from katacy.game.position cimport BANNED, Position, pass_ends_phase
from katacy.neuralnet.outputs cimport unpack_prior
from katacy.search.graph.node cimport (
    Child, Node, Stats, edge_with, read_children, untried_move, untried_prior, white_sign,
)
from katacy.search.playout.params cimport PlayoutContext, Params
from katacy.search.playout.utility cimport utility_with_bonus

cdef enum:  # In place of an edge's index.
    NEW_EDGE = -1
    WIDEN = -2  # The best move lies outside the window, which must be refilled.
    NO_MOVE = -3


cdef struct Choice:
    int edge
    Point move
    uint16_t prior  # Of a new edge.
    bint is_probe  # Evaluate the move, but count no visit.


cdef struct PuctTerms:  # What the moves of one node are judged against.
    const PlayoutContext* context
    Random* random  # NULL except at the root.
    float sign
    double total_weight
    double exploration
    double first_play


cdef inline double exploration_scale(
    const Params* params, const Stats* stats, double total_weight
) noexcept nogil:
    """The factor on the priors. It grows with the visits, and with the spread of their values."""
    cdef double usual = params.cpuctUtilityStdevPrior, stdev = usual
    cdef double prior_weight = params.cpuctUtilityStdevPriorWeight
    cdef double squared = <double>stats.utility * stats.utility, moment
    if stats.weight > 1:
        moment = max(stats.utility_squared, squared) * stats.weight
        moment += (squared + usual * usual) * prior_weight
        stdev = sqrt(max(moment / (stats.weight + prior_weight - 1) - squared, 0.0))
    cdef double growth = log(1 + total_weight / params.cpuctExplorationBase)
    return (
        (params.cpuctExploration + params.cpuctExplorationLog * growth)
        * (1 + params.cpuctUtilityStdevScale * (stdev / usual - 1)) * sqrt(total_weight + 0.01)
    )


cdef inline double first_play_urgency(
    const PlayoutContext* context, const Node* node, double utility, double policy_tried, bint is_root
) noexcept nogil:
    """The utility presumed for a move that has no visit. `utility` is White's mean at the node."""
    cdef const Params* params = &context.params
    cdef double own_share = params.fpuParentWeight
    if params.fpuParentWeightByVisitedPolicy:
        own_share = 1 - pow(min(policy_tried, 1.0), params.fpuParentWeightByVisitedPolicyPow)
    cdef double reduction = params.rootFpuReductionMax if is_root else params.fpuReductionMax
    cdef double loss_share = params.rootFpuLossProp if is_root else params.fpuLossProp
    utility = white_sign(node) * (utility + own_share * (node.own.utility - utility))
    utility -= reduction * sqrt(policy_tried)
    return utility - loss_share * (context.max_utility + utility)


cdef inline double urgency(
    const PuctTerms* terms, double utility, double prior, double weight
) noexcept nogil:
    cdef double noise = terms.context.params.wideRootNoise
    if terms.random and noise > 0:
        prior = pow(prior, 1 / (1 + 4 * noise))
        if random_bits(terms.random) & 1:
            utility += noise * fabs(random_gaussian(terms.random))
    return utility + terms.exploration * prior / (1 + weight)


cdef inline double child_urgency(const PuctTerms* terms, const Child* child) noexcept nogil:
    cdef const PlayoutContext* context = terms.context
    cdef double utility = terms.first_play, weight = child.weight, losses
    cdef double bonus = context.root_bonus[child.move] if terms.random else 0
    if weight > 0:
        utility = terms.sign * utility_with_bonus(context, &child.stats, bonus)
    if child.in_flight:
        losses = child.in_flight * context.params.numVirtualLossesPerThread
        utility -= (context.max_utility + utility) * losses / (losses + max(weight, 0.25))
        weight += losses
    if terms.random and weight * weight < (
        context.params.rootDesiredPerChildVisitsCoeff * child.prior * terms.total_weight
    ):
        return 1e20
    return urgency(terms, utility, child.prior, weight)


cdef inline Choice best_untried(const Node* node, const uint8_t* marks) noexcept nogil:
    """Superko depends on the path, so a move that was legal for the node may be banned here."""
    cdef int i
    for i in reversed(range(node.untried_count)):
        if not marks[untried_move(node, i)] & BANNED:
            return Choice(NEW_EDGE, untried_move(node, i), untried_prior(node, i), False)
    if node.untried_count == 0 and node.rest_prior:
        return Choice(WIDEN, NO_POINT, node.rest_prior, False)
    return Choice(NO_MOVE, NO_POINT, 0, False)


cdef inline Choice probe_ending(
    const Node* node, const Position* position, Choice choice, Choice untried
) noexcept nogil:
    """Where a pass would end the phase, see the value of both passing and playing on."""
    if choice.move == PASS:
        if node.edge_count == 1 and choice.edge == 0 and untried.edge == NEW_EDGE:
            if pass_ends_phase(position):
                return Choice(NEW_EDGE, untried.move, untried.prior, True)
    elif node.pass_prior and edge_with(node, PASS) < 0 and pass_ends_phase(position):
        return Choice(NEW_EDGE, PASS, node.pass_prior, True)
    return choice


cdef inline Choice demanded(
    const PlayoutContext* context, const Node* root, const Position* position
) noexcept nogil:
    """The first of the demanded moves that is short of its visits."""
    cdef int i, edge
    cdef Point move
    for i in range(context.demand_count):
        move = context.demands[i]
        edge = edge_with(root, move)
        if edge < 0:
            return Choice(
                NEW_EDGE, move, context.root_priors[index_of(&position.board, move)], False
            )
        if root.edges[edge].visits < context.demanded_visits:
            return Choice(edge, move, 0, False)
    return Choice(NO_MOVE, NO_POINT, 0, False)


cdef inline Choice choose(
    const PlayoutContext* context, const Node* node, const Position* position, Child* children,
    Random* root_random, Point favored,
) noexcept nogil:
    """Pick a move at a locked node. `favored` gets a set share of the weight, once tried."""
    if root_random and context.demand_count:
        return demanded(context, node, position)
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
        value = child_urgency(&terms, &children[i])
        if children[i].move == favored and not children[i].in_flight:
            value += 100 * (children[i].weight < 0.4 * terms.total_weight)
        if value > best:
            best, choice = value, Choice(i, children[i].move, 0, False)
    if untried.edge != NO_MOVE:
        if urgency(&terms, terms.first_play, unpack_prior(untried.prior), 0) > best:
            choice = untried
    if context.params.enableMorePassingHacks and stats.visits > 2 and not context.restricted:
        return probe_ending(node, position, choice, untried)
    return choice
