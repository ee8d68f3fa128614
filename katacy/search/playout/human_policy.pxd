# Choices in a playout that follow the human-style network's policy in place of the main one's.
# Nodes keep no human priors: they are looked up in the cache. The choice of a move to play is in
# results/human_policy.py.

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memset

from katacy.core.random cimport Random, random_uniform
from katacy.game.board cimport MAX_POINTS, NO_POINT, Point, index_of, move_at
from katacy.game.position cimport BANNED, Position
from katacy.neuralnet.outputs cimport unpack_prior
from katacy.search.graph.node cimport Child, Node, read_children, white_sign
from katacy.search.playout.params cimport SearchParams, PlayoutContext
from katacy.search.playout.selection cimport (
    NEW_EDGE, NO_MOVE, Choice, PuctTerms, child_puct_score, first_play_urgency, puct_score,
)

cdef enum HumanExploreMode:  # How a playout chooses its move at one node.
    MAIN_POLICY  # It uses the main network's policy.
    WEIGHTLESS  # It uses the human policy, and the nodes above do not count the playout.
    WEIGHTFUL  # It uses the human policy, and is counted as usual.


cdef inline HumanExploreMode draw_explore_mode(
    const SearchParams* params, int depth, Random* random
) noexcept nogil:
    """Draw a mode, with the chances set for the root, the opponent's turns or our later turns."""
    cdef double weightless = params.humanSLRootExploreProbWeightless
    cdef double weightful = params.humanSLRootExploreProbWeightful, draw = random_uniform(random)
    if depth % 2:
        weightless = params.humanSLOppExploreProbWeightless
        weightful = params.humanSLOppExploreProbWeightful
    elif depth:
        weightless = params.humanSLPlaExploreProbWeightless
        weightful = params.humanSLPlaExploreProbWeightful
    if draw < weightless:
        return WEIGHTLESS
    return WEIGHTFUL if draw < weightless + weightful else MAIN_POLICY


cdef struct HumanChoiceInputs:  # The inputs to one choice. Priors are packed, in policy order.
    HumanExploreMode mode
    int depth
    const uint16_t* priors  # The main network's priors, which are what a new edge stores.
    const uint16_t* human_priors


cdef inline Choice likeliest_untried(
    const PlayoutContext* context, const Node* node, const Position* position,
    const HumanChoiceInputs* human_inputs,
) noexcept nogil:
    """The allowed move with the highest human prior among those not yet tried, or NO_MOVE."""
    cdef Choice choice = Choice(NO_MOVE, NO_POINT, 0, False)
    cdef uint8_t tried[MAX_POINTS]
    cdef uint16_t most = 0
    cdef Point move
    cdef int i
    memset(tried, False, position.board.end)
    for i in range(node.edge_count):
        tried[node.edges[i].move] = True
    for i in range(position.board.width * position.board.height + 1):
        if human_inputs.human_priors[i] > most and human_inputs.priors[i]:
            move = move_at(&position.board, i)
            if not tried[move] and not position.marks[move] & BANNED:
                if human_inputs.depth >= context.avoid_until[node.player][move]:
                    most = human_inputs.human_priors[i]
                    choice = Choice(NEW_EDGE, move, human_inputs.priors[i], False)
    return choice


cdef inline Choice select_human_move(
    const PlayoutContext* context, const Node* node, const Position* position, Child* children,
    Random* root_random, const HumanChoiceInputs* human_inputs,
) noexcept nogil:
    """Pick a move at a locked node by PUCT over the human priors.

    With N as the children's total weight, the exploration scale is

        c = sqrt(N + 0.01) * (humanSLCpuctExploration + humanSLCpuctPermanent * sqrt(N))

    The second term never fades, so that the visits stay near the human policy in a long search.
    """
    cdef PuctTerms terms = PuctTerms(context, root_random, white_sign(node), 0, 0, 0)
    cdef double policy_tried = 0, best = -INFINITY, value
    cdef int i
    read_children(node, children)
    for i in range(node.edge_count):
        children[i].prior = human_prior(position, human_inputs, children[i].move)
        if human_inputs.mode == WEIGHTLESS:  # Edges gain no visits, so use the nodes' weights.
            children[i].weight = children[i].stats.weight
        policy_tried += children[i].prior
        terms.total_weight += children[i].weight
    terms.exploration = sqrt(terms.total_weight + 0.01) * (
        context.params.humanSLCpuctExploration
        + context.params.humanSLCpuctPermanent * sqrt(terms.total_weight)
    )
    terms.first_play = first_play_urgency(
        context, node, node.stats.read().utility, policy_tried, root_random != NULL
    )
    cdef Choice choice = likeliest_untried(context, node, position, human_inputs)
    if choice.edge == NEW_EDGE:
        best = puct_score(
            &terms, terms.first_play, human_prior(position, human_inputs, choice.move), 0
        )
    for i in range(node.edge_count):
        if not position.marks[children[i].move] & BANNED:
            value = child_puct_score(&terms, &children[i])
            if value >= best:
                best = value
                choice = Choice(i, children[i].move, 0, False)
    return choice


cdef inline float human_prior(
    const Position* position, const HumanChoiceInputs* human_inputs, Point move
) noexcept nogil:
    return unpack_prior(human_inputs.human_priors[index_of(&position.board, move)])
