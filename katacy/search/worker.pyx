"""One thread of a search. Each round selects some leaves, evaluates, expands and backs up."""

cimport cython
from libc.stdint cimport int8_t, int64_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from katacy.core.hashing cimport Hash, combine, fold
from katacy.core.random cimport Random
from katacy.game.board cimport MAX_MOVES, NO_POINT, PASS, Point
from katacy.game.position cimport (
    Position, copy_position, friendly_pass_applies, graph_hash, is_over, play_move,
)
from katacy.neuralnet.cache cimport recall
from katacy.neuralnet.evaluator cimport NO_FAULT, OUT_OF_MEMORY, Evaluator, Fault, EvalParams, Request
from katacy.neuralnet.features cimport Encoder
from katacy.neuralnet.outputs cimport Output, NetValues
from katacy.search.playout.backup cimport refresh, repeat_own_values, update_node
from katacy.search.graph.bias cimport shape_key
from katacy.search.playout.expansion cimport fill_window, set_own_values
from katacy.search.playout.human_policy cimport PLAIN, WEIGHTLESS, Guidance, choose_as_human, draw_explore_mode
from katacy.search.playout.anti_mirror cimport expect_mirroring, mirror_of_last
from katacy.search.graph.node cimport (
    EXPANDED, MAX_DEPTH, PENDING, TERMINAL, Child, Edge, Node, withdraw_move,
)
from katacy.search.stopper cimport SearchStopper
from katacy.search.playout.params cimport PlayoutContext
from katacy.search.playout.context cimport SearchContext
from katacy.search.playout.selection cimport NEW_EDGE, NO_MOVE, WIDEN, Choice, choose
from katacy.search.graph.tree cimport Tree
from katacy.search.playout.utility cimport terminal_values

cdef enum:
    MAX_INSTANT = 16  # Playouts that need no network, between two looks at the clock.
    REFRESHED_SHARE = 256  # As for the root in plan.pyx.

cdef Hash NO_KEY = Hash(0, 0)

cdef enum Ending:  # Of a descent.
    ONWARD  # It has not ended.
    EVALUATE  # The last node needs the network's output.
    CAUGHT_UP  # The last edge had fewer visits than its node, so it just takes one of those.
    REPEATED  # The game is over there, or no move is allowed, and the values counts again.
    COLLIDED  # The last node is waiting for its evaluation.


cdef struct Line:  # The path of one playout. Each node but the root has it as `in_flight`.
    int depth
    bint counts  # As a visit. Probing a move and widening a window do not.
    int counts_from  # The depth of the first edge that takes the visit.
    bint is_mirrored  # The opponent has mirrored every move so far.
    EvalParams recipe
    Node* nodes[MAX_DEPTH + 1]
    int edges[MAX_DEPTH]


@cython.final
cdef class Worker:
    """Serves one search at a time. Its buffers last from one to the next."""

    cdef Encoder encoder
    cdef int capacity  # Of the next two arrays, which run in step.
    cdef Line* lines
    cdef Request* requests
    cdef Position position  # At the end of the line being selected.
    cdef Output output
    cdef Output human_output
    cdef Guidance guidance  # For the next step of the line being selected.
    cdef Child children[MAX_MOVES]

    cdef SearchContext plan
    cdef Tree tree
    cdef Evaluator evaluator
    cdef SearchStopper pace
    cdef const PlayoutContext* context
    cdef Random random
    cdef int area
    cdef Fault fault
    cdef bint has_grown  # In this round.
    cdef bint is_stalled  # By another leaf in flight.

    def __cinit__(self):
        self.encoder = Encoder()

    def __dealloc__(self):
        free(self.lines)
        free(self.requests)

    def run(self, SearchContext plan not None, SearchStopper pace not None, uint64_t seed, double leaf_s, batches):
        """Search until `pace` says stop. Raises KatacyError, after which the tree is unusable.

        `leaf_s` is a first guess at the time for one evaluation.
        """
        self.plan, self.tree, self.evaluator, self.pace = plan, plan.tree, plan.evaluator, pace
        self.context, self.random, self.fault = &plan.context, Random(seed), NO_FAULT
        self.area = plan.game.width * plan.game.height
        cdef int batch_size = 1
        if batches:
            batch_size = self.evaluator.batcher.batch_size(plan.game.width, plan.game.height)
        with nogil:
            if self.reserve(batch_size):
                self.search(batch_size, leaf_s)
            if self.fault:
                pace.halt()
        if self.fault:
            raise self.evaluator.error_for(self.fault)

    cdef bint reserve(self, int count) noexcept nogil:
        if count > self.capacity:
            free(self.lines)
            free(self.requests)
            self.lines = <Line*>malloc(count * sizeof(Line))
            self.requests = <Request*>malloc(count * sizeof(Request))
            self.capacity = count if self.lines and self.requests else 0
        if self.capacity == 0:
            self.fault = OUT_OF_MEMORY
        return not self.fault

    cdef void search(self, int batch_size, double leaf_s) noexcept nogil:
        cdef int wanted, count
        cdef int64_t rounds
        cdef double began_s
        while not self.fault:
            wanted = self.pace.leaves_wanted(self.tree.root, batch_size, leaf_s)
            if wanted == 0:
                return
            if not self.tree.tidy():
                continue
            rounds, began_s = self.pace.rounds.load(), self.pace.timer.now_s()
            count = self.gather(wanted)
            if count and not self.fault:
                self.evaluate(count)
                leaf_s = (leaf_s + (self.pace.timer.now_s() - began_s) / count) / 2
            if self.has_grown:
                self.pace.announce_round()
            elif self.is_stalled and not self.fault:
                self.pace.await_round(rounds)

    cdef int gather(self, int wanted) noexcept nogil:
        """Start playouts until `wanted` need the network, and return how many do."""
        cdef int count = 0, instant = 0
        cdef Ending ending
        cdef Line* line
        self.has_grown = self.is_stalled = False
        while count < wanted and instant < MAX_INSTANT and not self.is_stalled:
            if not self.pace.claim():
                break
            line = &self.lines[count]
            ending = self.select(line, &self.requests[count])
            if not line.counts:
                self.pace.claimed.fetch_sub(1)
            if ending == EVALUATE and not self.find_output(line, &self.requests[count]):
                self.pace.at_network.fetch_add(1)
                count += 1
                continue
            if ending == EVALUATE:
                self.expand(line)
            self.back_up(line)
            instant += 1
            # Finished games cost nothing, and unchecked would outrun the leaves in flight.
            self.is_stalled = ending == COLLIDED or (
                ending == REPEATED and self.pace.at_network.load() > 0
            )
        return count

    cdef void evaluate(self, int count) noexcept nogil:
        cdef int i
        self.fault = self.evaluator.run(self.requests, count)
        for i in range(0 if self.fault else count):
            self.evaluator.store(&self.requests[i], &self.output)
            self.expand(&self.lines[i])
            self.back_up(&self.lines[i])
        self.pace.at_network.fetch_sub(count)

    cdef Ending select(self, Line* line, Request* spare) noexcept nogil:
        cdef Ending ending = ONWARD
        copy_position(&self.position, &self.plan.game.position)
        line.depth, line.counts, line.is_mirrored = 0, True, self.context.mirrored
        line.nodes[0], line.counts_from = self.tree.root, 0
        self.guidance.mode = PLAIN
        cdef Node* node
        while ending == ONWARD:
            node = line.nodes[line.depth]
            if self.context.imitates:
                self.consult_human(line, spare)
            if self.fault:
                line.counts = False
                return COLLIDED
            node.lock.lock()
            if node.state != PENDING and node.epoch != self.context.epoch:
                node.lock.unlock()
                refresh(
                    self.context, node, node.stats.read().visits // REFRESHED_SHARE, self.children
                )
                node.lock.lock()
            ending = self.step(line, node)
        return ending

    cdef void consult_human(self, Line* line, Request* spare) noexcept nogil:
        """Set `guidance` for the last node. Below the root, that may wait for the networks."""
        cdef Guidance* guidance = &self.guidance
        cdef Node* node = line.nodes[line.depth]
        cdef EvalParams recipe
        guidance.mode = draw_explore_mode(&self.context.params, line.depth, &self.random)
        guidance.depth, guidance.priors = line.depth, &self.plan.context.root_priors[0]
        guidance.human_priors = &self.plan.context.root_human_priors[0]
        node.lock.lock()
        if node.state != EXPANDED:
            guidance.mode = PLAIN
        node.lock.unlock()
        if guidance.mode == PLAIN or line.depth == 0:
            return
        guidance.priors, guidance.human_priors = self.output.priors, self.human_output.priors
        recipe = self.recipe_for(line, self.plan.recipes)
        self.fault = self.evaluator.look_up(
            spare, self.encoder, &self.position, &recipe, &self.output
        )
        if not self.fault:
            recipe = self.recipe_for(line, self.plan.human_recipes)
            self.fault = self.evaluator.human.look_up(
                spare, self.encoder, &self.position, &recipe, &self.human_output
            )

    cdef Ending step(self, Line* line, Node* node) noexcept nogil:
        """Go one move deeper from a locked node, or end there. Unlocks the node."""
        cdef Choice choice = Choice(NO_MOVE, NO_POINT, 0, False)
        cdef Point mirror = NO_POINT
        if line.is_mirrored and line.depth % 2:
            mirror = mirror_of_last(&self.position)
        cdef Random* root_random = <Random*>NULL if line.depth else &self.random
        if node.state == EXPANDED and line.depth < MAX_DEPTH:
            if self.guidance.mode == PLAIN:
                choice = choose(
                    self.context, node, &self.position, self.children, root_random, mirror
                )
            else:
                choice = choose_as_human(
                    self.context, node, &self.position, self.children, root_random, &self.guidance
                )
        if choice.edge == WIDEN or choice.edge == NO_MOVE:
            return self.end_at(line, node, choice.edge == WIDEN)
        if line.depth % 2 and choice.move != mirror:
            line.is_mirrored = False
        if choice.edge == NEW_EDGE:
            return self.branch(line, node, choice)
        cdef Ending ending = self.enter(line, node, choice.edge)
        if ending == ONWARD:
            play_move(&self.position, choice.move, False)
        return ending

    cdef Ending end_at(self, Line* line, Node* node, bint widens) noexcept nogil:
        """Stop at a locked node that offers no move. Unlocks the node."""
        cdef Ending ending = REPEATED
        if node.state == PENDING:
            line.counts, ending = False, COLLIDED
        elif widens:
            node.rest_prior = 0  # No other playout need do the same.
            line.counts, ending = False, EVALUATE
        else:
            repeat_own_values(node)
            update_node(self.context, node, self.children)
        node.lock.unlock()
        return ending

    cdef Ending enter(self, Line* line, Node* node, int index) noexcept nogil:
        """Follow an edge of a locked node. Unlocks the node."""
        cdef Edge edge = node.edges[index]
        cdef uint64_t promised = <uint64_t>edge.visits + edge.child.in_flight.fetch_add(1)
        cdef bint lags = promised < edge.child.stats.read().visits
        node.lock.unlock()
        line.edges[line.depth] = index
        line.depth += 1
        line.nodes[line.depth] = edge.child
        if self.guidance.mode == WEIGHTLESS:
            line.counts_from, lags = line.depth, False
        if lags:
            refresh(self.context, edge.child, 0xFFFFFFFFU, self.children)
        return CAUGHT_UP if lags else ONWARD

    cdef Ending branch(self, Line* line, Node* node, Choice choice) noexcept nogil:
        """Try a new move from a locked node. Unlocks the node."""
        cdef Position* position = &self.position
        cdef bint is_biased = (
            self.context.params.subtreeValueBiasFactor > 0 and choice.move != PASS
            and position.recent[0] != NO_POINT
        )
        cdef Hash shape = shape_key(position, choice.move, self.tree.salt) if is_biased else NO_KEY
        cdef bint plays_on = choice.move == PASS and (
            friendly_pass_applies(position)
            or (line.depth == 0 and self.context.params.conservativePass)
        )
        play_move(position, choice.move, False)
        cdef bint is_terminal = is_over(position) and not plays_on, is_new = False
        cdef Node* child = self.tree.node_for(self.key_below(node, is_terminal), &is_new)
        if child == NULL or not self.tree.add_edge(node, child, choice.move, choice.prior):
            node.lock.unlock()
            self.fault, line.counts = OUT_OF_MEMORY, False
            return COLLIDED
        withdraw_move(node, choice.move)
        line.counts = not choice.is_probe
        cdef Ending ending = self.enter(line, node, node.edge_count - 1)
        if not is_new:
            return CAUGHT_UP if choice.is_probe else ending
        child.player = position.player
        if is_terminal:
            self.finish_game(child)
            return REPEATED
        if is_biased:
            self.tree.attach_bias(child, shape)
        return EVALUATE

    cdef Hash key_below(self, const Node* parent, bint is_terminal) noexcept nogil:
        """The key of the position just reached from `parent`."""
        cdef const Position* position = &self.position
        cdef Hash key = fold(parent.entry.key, position.recent[0])
        if self.context.params.useGraphSearch:
            key = graph_hash(position, parent.entry.key, self.context.params.graphSearchRepBound)
        return fold(combine(key, self.tree.salt), 2 * position.turn + is_terminal)

    cdef void finish_game(self, Node* node) noexcept nogil:
        cdef NetValues values = terminal_values(self.context, &self.position)
        node.lock.lock()
        set_own_values(self.context, node, &values)
        node.stats.write(node.own)
        node.state = TERMINAL
        node.lock.unlock()
        self.has_grown = True

    cdef EvalParams recipe_for(self, const Line* line, const EvalParams* by_player) noexcept nogil:
        cdef EvalParams recipe = by_player[self.position.player]
        if self.context.params.ignorePreRootHistory:
            recipe.inputs.max_history = min(recipe.inputs.max_history, line.depth)
        return recipe

    cdef bint find_output(self, Line* line, Request* request) noexcept nogil:
        """Put the last node's evaluation in `output` if it is at hand, or prepare a request."""
        cdef const Position* position = &self.position
        if line.depth == 0:
            memcpy(self.output.priors, self.context.root_priors, sizeof(self.output.priors))
            return True
        line.recipe = self.recipe_for(line, self.plan.recipes)
        cdef Hash key = self.evaluator.key_of(position, &line.recipe)
        if recall(&self.evaluator.cache, key, self.area, &self.output):
            return True
        self.evaluator.prepare(
            request, self.encoder, position, &line.recipe, key, self.evaluator.symmetry_for(key)
        )
        return False

    cdef void expand(self, const Line* line) noexcept nogil:
        """Give the last node the moves in `output` and, if it is new, the values."""
        cdef Node* node = line.nodes[line.depth]
        cdef const Position* root = &self.plan.game.position
        if line.is_mirrored and line.depth:
            self.replay(line)
            expect_mirroring(&self.position, line.depth, self.output.priors)
        node.lock.lock()
        fill_window(self.context, node, &root.board, self.output.priors, line.depth)
        if node.state == PENDING:
            if self.context.keeps_ownership:
                node.white_ownership = <int8_t*>self.tree.arena.allocate(self.area)
            if node.white_ownership:
                node.ownership_size = self.area
                memcpy(node.white_ownership, self.output.white_ownership, self.area)
            set_own_values(self.context, node, &self.output.values)
            update_node(self.context, node, self.children)
            node.state = EXPANDED
        node.lock.unlock()
        self.has_grown = True

    cdef void replay(self, const Line* line) noexcept nogil:
        """Set `position` to the end of a line that was selected earlier."""
        cdef Node* node
        cdef int depth
        copy_position(&self.position, &self.plan.game.position)
        for depth in range(line.depth):
            node = line.nodes[depth]
            node.lock.lock()
            play_move(&self.position, node.edges[line.edges[depth]].move, False)
            node.lock.unlock()

    cdef void back_up(self, const Line* line) noexcept nogil:
        """Take the playout out of flight and, if it counts, credit it from the leaf up."""
        cdef Node* node
        cdef int depth
        for depth in reversed(range(line.depth)):
            node = line.nodes[depth]
            node.lock.lock()
            line.nodes[depth + 1].in_flight.fetch_sub(1)
            if line.counts and depth >= line.counts_from:
                node.edges[line.edges[depth]].visits += 1
                update_node(self.context, node, self.children)
            node.lock.unlock()
