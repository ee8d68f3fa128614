"""Playouts in their four stages: select a leaf, evaluate it, expand it, and back its value up.

A worker calls `gather` for each search that has a share in its batch, runs the batch, and then
calls `complete` for each. Between the two, the paths are in flight and carry a virtual loss.
"""

cimport cython
from libc.stdint cimport int8_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from katacy.core.hashing cimport combine, fold
from katacy.core.random cimport Random
from katacy.game.board cimport NO_POINT, PASS, Point
from katacy.game.position cimport (
    copy_position, friendly_pass_applies, graph_hash, is_over, play_move,
)
from katacy.neuralnet.cache cimport read_cache
from katacy.neuralnet.evaluator cimport OUT_OF_MEMORY
from katacy.neuralnet.outputs cimport NetValues
from katacy.search.graph.bias cimport pattern_key
from katacy.search.graph.node cimport EXPANDED, PENDING, TERMINAL, Edge, remove_untried_move
from katacy.search.playout.anti_mirror cimport expect_mirroring, mirror_of_last
from katacy.search.playout.backup cimport refresh_subtree, repeat_own_values, update_node
from katacy.search.playout.expansion cimport fill_untried_moves, set_own_values
from katacy.search.playout.human_policy cimport (
    MAIN_POLICY, WEIGHTLESS, select_human_move, draw_explore_mode,
)
from katacy.search.playout.selection cimport NEW_EDGE, NO_MOVE, REFILL, select_move
from katacy.search.playout.utility cimport terminal_values
from katacy.search.stopper cimport SearchStopper, claim_playout

cdef enum:
    INSTANT_PER_SLOT = 16  # Playouts that need no network, before the clock is looked at again.
    # The nodes with at least their subtree's visits divided by this are rebuilt at once.
    SUBTREE_REFRESH_DIVISOR = 256

cdef Hash NO_KEY = Hash(0, 0)


@cython.final
cdef class Playouts:
    """The state of one worker's playouts. It serves any number of searches, one after another."""

    def __cinit__(self):
        self.side_buffer = BatchBuffer()

    def __dealloc__(self):
        free(self.paths)

    cdef bint reserve(self, int slots) noexcept nogil:
        """Make room for a batch with this many slots. Returns false without memory."""
        if slots > self.capacity:
            free(self.paths)
            self.paths = <Path*>malloc(2 * slots * sizeof(Path))
            if self.paths == NULL:
                self.capacity = 0
                return False
            self.collisions = self.paths + slots
            self.capacity = slots
        return True

    cdef void gather(self, SearchContext search, Share* share, BatchBuffer buffer) noexcept nogil:
        """Start playouts until the share's slots are filled with leaves that need the network.

        Playouts that end in the cache or in a finished game are backed up at once. A playout that
        collides with a leaf in flight keeps its virtual loss for now, to steer the next ones away.
        """
        cdef SearchStopper* stopper = &share.task.stopper
        cdef int instant = 0, collided = 0, misses = 0, i
        cdef Ending ending
        cdef Path* path
        self.share = share
        if not search.tree.reclaim_memory():
            return
        while share.count < share.slots and instant < INSTANT_PER_SLOT * share.slots:
            if share.is_stalled or share.fault or not claim_playout(stopper):
                break
            path = &self.paths[buffer.batch.count]
            ending = self.select(search, path)
            if not path.counts:
                stopper.claimed.fetch_sub(1)
            if ending == EVALUATE and not self.find_output(search, path, buffer):
                stopper.at_network.fetch_add(1)
                share.count += 1
                continue
            if ending == EVALUATE:
                self.expand(search, path)
            if ending == COLLIDED:
                self.collisions[collided] = path[0]
                collided += 1
            else:
                self.back_up(search, path)
            instant += 1
            # Finished games cost nothing, and unchecked they would outrun the leaves in flight.
            if ending == COLLIDED or (ending == REPEATED and stopper.at_network.load() > 0):
                misses += 1
                share.is_stalled = misses == share.slots
        for i in range(collided):
            self.back_up(search, &self.collisions[i])

    cdef void complete(self, SearchContext search, Share* share, BatchBuffer buffer) noexcept nogil:
        """Expand and back up the leaves that `gather` added, once their batch has run."""
        cdef const Path* path
        cdef int slot
        self.share = share
        for slot in range(share.first_slot, share.first_slot + share.count):
            path = &self.paths[slot]
            share.fault = search.evaluator.store(buffer, slot, path.cache_key, &self.output)
            if share.fault:
                return
            self.expand(search, path)
            self.back_up(search, path)
        share.task.stopper.at_network.fetch_sub(share.count)

    cdef Ending select(self, SearchContext search, Path* path) noexcept nogil:
        """Descend from the root, and leave the nodes in `path` and the last board in `position`."""
        cdef Ending ending = ONWARD
        copy_position(&self.position, &search.game.position)
        path.nodes[0] = search.tree.root
        path.depth = path.counts_from = 0
        path.counts = True
        path.is_mirrored = search.context.mirrored
        self.human_inputs.mode = MAIN_POLICY
        cdef Node* node
        while ending == ONWARD:
            node = path.nodes[path.depth]
            if search.context.uses_human_policy:
                self.consult_human(search, path)
            if self.share.fault:
                path.counts = False
                return COLLIDED
            node.lock.lock()
            if node.state != PENDING and node.epoch != search.context.epoch:
                node.lock.unlock()
                refresh_subtree(
                    &search.context, node, node.stats.read().visits // SUBTREE_REFRESH_DIVISOR,
                    self.children,
                )
                node.lock.lock()
            ending = self.step(search, path, node)
        return ending

    cdef void consult_human(self, SearchContext search, const Path* path) noexcept nogil:
        """Set `human_inputs` for the last node. Below the root, that may wait for the networks."""
        cdef HumanChoiceInputs* human_inputs = &self.human_inputs
        cdef Node* node = path.nodes[path.depth]
        cdef EvalParams params
        human_inputs.mode = draw_explore_mode(
            &search.context.params, path.depth, &self.share.random
        )
        human_inputs.depth = path.depth
        human_inputs.priors = &search.context.root_priors[0]
        human_inputs.human_priors = &search.context.root_human_priors[0]
        node.lock.lock()
        if node.state != EXPANDED:
            human_inputs.mode = MAIN_POLICY
        node.lock.unlock()
        if human_inputs.mode == MAIN_POLICY or path.depth == 0:
            return
        human_inputs.priors = self.output.priors
        human_inputs.human_priors = self.human_output.priors
        params = self.params_for(search, path, search.eval_params)
        self.share.fault = search.evaluator.look_up(
            self.side_buffer, &self.position, &params, &self.output
        )
        if not self.share.fault:
            params = self.params_for(search, path, search.human_params)
            self.share.fault = search.evaluator.human.look_up(
                self.side_buffer, &self.position, &params, &self.human_output
            )

    cdef Ending step(self, SearchContext search, Path* path, Node* node) noexcept nogil:
        """Go one move deeper from a locked node, or end there. Unlocks the node."""
        cdef Choice choice = Choice(NO_MOVE, NO_POINT, 0, False)
        cdef Point mirror = NO_POINT
        if path.is_mirrored and path.depth % 2:
            mirror = mirror_of_last(&self.position)
        cdef Random* root_random = <Random*>NULL if path.depth else &self.share.random
        if node.state == EXPANDED and path.depth < MAX_DEPTH:
            if self.human_inputs.mode == MAIN_POLICY:
                choice = select_move(
                    &search.context, node, &self.position, self.children, root_random, mirror
                )
            else:
                choice = select_human_move(
                    &search.context, node, &self.position, self.children, root_random,
                    &self.human_inputs,
                )
        if choice.edge == REFILL or choice.edge == NO_MOVE:
            return self.end_at(search, path, node, choice.edge == REFILL)
        if path.depth % 2 and choice.move != mirror:
            path.is_mirrored = False
        if choice.edge == NEW_EDGE:
            return self.add_child(search, path, node, choice)
        cdef Ending ending = self.enter(search, path, node, choice.edge)
        if ending == ONWARD:
            play_move(&self.position, choice.move, False)
        return ending

    cdef Ending end_at(
        self, SearchContext search, Path* path, Node* node, bint refills
    ) noexcept nogil:
        """Stop at a locked node that offers no move. Unlocks the node."""
        cdef Ending ending = REPEATED
        if node.state == PENDING:
            path.counts = False
            ending = COLLIDED
        elif refills:
            node.best_omitted_prior = 0  # No other playout need do the same.
            path.counts = False
            ending = EVALUATE
        else:
            repeat_own_values(node)
            update_node(&search.context, node, self.children)
        node.lock.unlock()
        return ending

    cdef Ending enter(self, SearchContext search, Path* path, Node* node, int index) noexcept nogil:
        """Follow an edge of a locked node. Unlocks the node."""
        cdef Edge edge = node.edges[index]
        # If other parents have given the child more visits than this edge has, counting those in
        # flight, the edge lags. It then takes one of those visits, and the playout goes no deeper.
        cdef uint64_t promised = <uint64_t>edge.visits + edge.child.in_flight.fetch_add(1)
        cdef bint lags = promised < edge.child.stats.read().visits
        node.lock.unlock()
        path.edges[path.depth] = index
        path.depth += 1
        path.nodes[path.depth] = edge.child
        if self.human_inputs.mode == WEIGHTLESS:
            path.counts_from = path.depth
            lags = False
        if lags:
            refresh_subtree(&search.context, edge.child, 0xFFFFFFFFU, self.children)
        return CAUGHT_UP if lags else ONWARD

    cdef Ending add_child(
        self, SearchContext search, Path* path, Node* node, Choice choice
    ) noexcept nogil:
        """Try a new move from a locked node. Unlocks the node."""
        cdef Position* position = &self.position
        cdef bint is_biased = (
            search.context.params.subtreeValueBiasFactor > 0 and choice.move != PASS
            and position.recent[0] != NO_POINT
        )
        cdef Hash pattern = NO_KEY
        if is_biased:
            pattern = pattern_key(position, choice.move, search.tree.salt)
        # Some passes end the game by the rules, but are searched as if play went on.
        cdef bint plays_on = choice.move == PASS and (
            friendly_pass_applies(position)
            or (path.depth == 0 and search.context.params.conservativePass)
        )
        play_move(position, choice.move, False)
        cdef bint is_terminal = is_over(position) and not plays_on, is_new = False
        cdef Node* child = search.tree.node_for(self.key_below(search, node, is_terminal), &is_new)
        if child == NULL or not search.tree.add_edge(node, child, choice.move, choice.prior):
            node.lock.unlock()
            self.share.fault = OUT_OF_MEMORY
            path.counts = False
            return COLLIDED
        remove_untried_move(node, choice.move)
        path.counts = not choice.is_probe
        cdef Ending ending = self.enter(search, path, node, node.edge_count - 1)
        if not is_new:
            return CAUGHT_UP if choice.is_probe else ending
        child.player = position.player
        if is_terminal:
            self.finish_game(search, child)
            return REPEATED
        if is_biased:
            search.tree.attach_bias(child, pattern)
        return EVALUATE

    cdef Hash key_below(
        self, SearchContext search, const Node* parent, bint is_terminal
    ) noexcept nogil:
        """The key of the position just reached from `parent`."""
        cdef const Position* position = &self.position
        cdef Hash key = fold(parent.entry.key, position.recent[0])
        if search.context.params.useGraphSearch:
            key = graph_hash(position, parent.entry.key, search.context.params.graphSearchRepBound)
        return fold(combine(key, search.tree.salt), 2 * position.turn + is_terminal)

    cdef void finish_game(self, SearchContext search, Node* node) noexcept nogil:
        cdef NetValues values = terminal_values(&search.context, &self.position)
        node.lock.lock()
        set_own_values(&search.context, node, &values)
        node.stats.write(node.own)
        node.state = TERMINAL
        node.lock.unlock()
        self.share.has_grown = True

    cdef EvalParams params_for(
        self, SearchContext search, const Path* path, const EvalParams* by_player
    ) noexcept nogil:
        cdef EvalParams params = by_player[self.position.player]
        if search.context.params.ignorePreRootHistory:
            params.inputs.max_history = min(params.inputs.max_history, path.depth)
        return params

    cdef bint find_output(
        self, SearchContext search, Path* path, BatchBuffer buffer
    ) noexcept nogil:
        """Put the last node's evaluation in `output` if it is at hand, or add it to the batch."""
        cdef const Position* position = &self.position
        if path.depth == 0:
            memcpy(self.output.priors, search.context.root_priors, sizeof(self.output.priors))
            return True
        cdef EvalParams params = self.params_for(search, path, search.eval_params)
        cdef Hash key = search.evaluator.key_of(position, &params)
        cdef int area = position.board.width * position.board.height
        if read_cache(&search.evaluator.cache, key, area, &self.output):
            return True
        path.cache_key = key
        buffer.add(position, &params, search.evaluator.symmetry_for(key))
        return False

    cdef void expand(self, SearchContext search, const Path* path) noexcept nogil:
        """Give the last node the moves in `output` and, if it is new, the values."""
        cdef Node* node = path.nodes[path.depth]
        cdef const Position* root = &search.game.position
        cdef int area = root.board.width * root.board.height
        if path.is_mirrored and path.depth:
            self.replay(search, path)
            expect_mirroring(&self.position, path.depth, self.output.priors)
        node.lock.lock()
        fill_untried_moves(&search.context, node, &root.board, self.output.priors, path.depth)
        if node.state == PENDING:
            if search.context.keeps_ownership:
                node.white_ownership = <int8_t*>search.tree.arena.allocate(area)
            if node.white_ownership:
                node.ownership_size = area
                memcpy(node.white_ownership, self.output.white_ownership, area)
            set_own_values(&search.context, node, &self.output.values)
            update_node(&search.context, node, self.children)
            node.state = EXPANDED
        node.lock.unlock()
        self.share.has_grown = True

    cdef void replay(self, SearchContext search, const Path* path) noexcept nogil:
        """Set `position` to the end of a path that was selected earlier."""
        cdef Node* node
        cdef int depth
        copy_position(&self.position, &search.game.position)
        for depth in range(path.depth):
            node = path.nodes[depth]
            node.lock.lock()
            play_move(&self.position, node.edges[path.edges[depth]].move, False)
            node.lock.unlock()

    cdef void back_up(self, SearchContext search, const Path* path) noexcept nogil:
        """Take the playout out of flight and, if it counts, credit it from the leaf up."""
        cdef Node* node
        cdef int depth
        for depth in reversed(range(path.depth)):
            node = path.nodes[depth]
            node.lock.lock()
            path.nodes[depth + 1].in_flight.fetch_sub(1)
            if path.counts and depth >= path.counts_from:
                node.edges[path.edges[depth]].visits += 1
                update_node(&search.context, node, self.children)
            node.lock.unlock()
