"""Turns a position, its settings and its evaluation into what playouts read, and a root node."""

cimport cython
from libc.string cimport memcpy
from libcpp.vector cimport vector

from katacy.core.hashing cimport combine
from katacy.game.board cimport MAX_MOVES, index_of, move_at
from katacy.game.position cimport Position, state_hash
from katacy.neuralnet.evaluator cimport OUT_OF_MEMORY
from katacy.neuralnet.outputs cimport NetValues, pack_prior
from katacy.search.playout.backup cimport refresh_subtree, update_node
from katacy.search.playout.expansion cimport fill_untried_moves, set_own_values
from katacy.search.playout.anti_mirror cimport expect_mirroring
from katacy.search.graph.node cimport EXPANDED, MAX_DEPTH, Child, Edge, Node
from katacy.search.playout.params cimport VALUE_WEIGHT_STEPS, SCORE_STEPS

import functools

import numpy as np

from katacy.core.settings import root_values
from katacy.game.vertex import Color
from katacy.search.results.human_policy import explores_as_human
from katacy.search.points import policy_of

cdef enum:
    # The nodes with at least the root's visits divided by this are rebuilt at once.
    ROOT_REFRESH_DIVISOR = 2048


def _score_table():
    """The table for `score_value`, by integration over five deviations."""
    squeezed = np.minimum(np.linspace(0, 1, SCORE_STEPS + 1), 1 - 1e-6)
    axis = squeezed / (1 - squeezed)
    deviations = np.linspace(-5, 5, 101)
    density = np.exp(-(deviations**2) / 2)
    values = np.arctan(axis[:, None, None] + axis[:, None] * deviations) * density
    return (values.sum(axis=2) / (density.sum() * np.pi / 2)).astype(np.float32).tobytes()


cdef bytes SCORE_TABLE = _score_table()  # Every search points into it.


@functools.lru_cache(maxsize=8)
def _value_weight_table(exponent):
    """The table that `value_weight_factor` in backup.pxd describes."""
    steps = np.arange(VALUE_WEIGHT_STEPS + 2)
    squeezed = np.clip(steps * 2 / VALUE_WEIGHT_STEPS - 1, -0.999, 0.999)
    t = squeezed / (1 - abs(squeezed)) / np.sqrt(3)
    chance = 0.5 + (t / (1 + t * t) + np.arctan(t)) / np.pi
    return ((chance + 1e-4) ** exponent).astype(np.float32).tobytes()


def _resolved(settings, has_uncertainty, mirrored):
    """The settings, with those that depend on others worked out."""
    values = settings.as_dict() | root_values(settings)
    values["useUncertainty"] &= has_uncertainty
    if mirrored:  # These would discount the mirror moves, which are bad but will be played.
        values |= {"useNoisePruning": False, "valueWeightExponent": 0, "subtreeValueBiasFactor": 0}
    return values


@cython.final
cdef class SearchContext:
    """Prepares `tree` for one search. Nothing else may use the tree meanwhile."""

    def __init__(
        self, Tree tree not None, Evaluator evaluator not None, Game game not None, settings, root,
        *, ownership,
    ):
        cdef PlayoutContext* context = &self.context
        area = game.width * game.height
        self.tree, self.evaluator, self.game = tree, evaluator, game
        for player in Color:
            self.eval_params[<int>player] = evaluator.leaf_params(settings, player, area)
        values = _resolved(settings, evaluator.version >= 9, root.mirrored)
        context.params = values
        context.board_side = np.sqrt(area)
        context.max_utility = (
            values["winLossUtilityFactor"] + values["staticScoreUtilityFactor"]
            + values["dynamicScoreUtilityFactor"]
        )
        context.keeps_ownership = ownership
        cdef bytes factors = _value_weight_table(values["valueWeightExponent"])
        context.score_table = <const float*><const char*>SCORE_TABLE
        memcpy(context.value_weight_table, <const char*>factors, sizeof(context.value_weight_table))
        tree.bias_free_share = values["subtreeValueBiasFreeProp"]
        tree.epoch += 1
        context.epoch = tree.epoch
        self.describe_root(root)
        if root.human is not None and explores_as_human(settings):
            self.describe_human(root, settings)
        self.plant_root(root.evaluation)

    def demand(self, indices, visits):
        """From now on the root takes only these of its moves, each until it has `visits`."""
        cdef int count = 0, index, moves = self.game.width * self.game.height + 1
        for index in indices[:moves]:
            if not (0 <= index < moves and self.context.root_priors[index]):
                raise ValueError(f"the root cannot take move {index}")
            self.context.scheduled_moves[count] = move_at(&self.game.position.board, index)
            count += 1
        self.context.scheduled_count, self.context.scheduled_visits = count, visits

    cdef describe_root(self, object root):
        cdef PlayoutContext* context = &self.context
        cdef const Position* position = &self.game.position
        cdef float sign = 1 if self.game.player == Color.WHITE else -1, prior, bonus
        cdef int index, depth
        for index, prior in enumerate(root.priors.tolist()):
            context.root_priors[index] = pack_prior(prior) if prior >= 0 else 0
        for index, bonus in enumerate(root.bonus_points.tolist()):
            context.root_bonus[move_at(&position.board, index)] = sign * bonus
        context.restricted = bool(root.avoid_until)
        for player, depths in root.avoid_until.items():
            for index, depth in enumerate(np.minimum(depths, MAX_DEPTH).tolist()):
                context.avoid_until[<int>player][move_at(&position.board, index)] = depth
        context.mirrored = root.mirrored
        if context.mirrored:
            expect_mirroring(position, 0, context.root_priors)

    cdef describe_human(self, object root, object settings):
        area = self.game.width * self.game.height
        cdef Evaluator human = self.evaluator.human
        self.context.uses_human_policy = True
        for player in Color:
            self.human_params[<int>player] = human.leaf_params(settings, player, area)
        for index, prior in enumerate(policy_of(root.human).tolist()):
            self.context.root_human_priors[index] = pack_prior(prior) if prior >= 0 else 0

    cdef plant_root(self, object evaluation):
        cdef PlayoutContext* context = &self.context
        cdef NetValues values = vars(evaluation)
        cdef vector[Child] children = vector[Child](MAX_MOVES)
        cdef Tree tree = self.tree
        cdef bint is_new = False
        if tree.root == NULL:
            tree.root = tree.node_for(combine(state_hash(&self.game.position), tree.salt), &is_new)
            if tree.root == NULL:
                raise self.evaluator.error_for(OUT_OF_MEMORY)
        cdef Node* root = tree.root
        cdef double expected = values.white_score if is_new else root.stats.read().score
        cdef double reach = context.board_side * context.params.dynamicScoreCenterScale
        cdef double pull = expected * context.params.dynamicScoreCenterZeroWeight
        context.score_center = expected - max(-reach, min(pull, reach))
        root.state, root.player = EXPANDED, self.game.position.player
        with nogil:
            self.update_root_edges()
            refresh_subtree(
                context, root, root.stats.read().visits // ROOT_REFRESH_DIVISOR, children.data()
            )
            set_own_values(context, root, &values)
            fill_untried_moves(context, root, &self.game.position.board, context.root_priors, 0)
            update_node(context, root, children.data())

    cdef void update_root_edges(self) noexcept nogil:
        """Give the inherited edges the root's priors, and drop those that it may not take."""
        cdef Node* root = self.tree.root
        cdef int kept = 0, i
        cdef Edge edge
        for i in range(root.edge_count):
            edge = root.edges[i]
            edge.prior = self.context.root_priors[index_of(&self.game.position.board, edge.move)]
            if edge.prior:
                root.edges[kept] = edge
                kept += 1
            else:
                self.tree.release(edge.child)
        root.edge_count = kept
