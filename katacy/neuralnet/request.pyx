"""Positions of one size whose full evaluations Python wants. They never come from the cache."""

cimport cython

from katacy.core.hashing cimport fold
from katacy.game.game cimport Game
from katacy.game.symmetry cimport SYMMETRIES
from katacy.neuralnet.evaluator cimport NO_FAULT

import numpy as np

from katacy.core.errors import KatacyError
from katacy.core.settings import root_values
from katacy.neuralnet.evaluation import Evaluation

_RAW_SETTINGS = {
    "nnPolicyTemperature": 1,
    "conservativePass": False,
    "enablePassingHacks": False,
    "ignorePreRootHistory": False,
    "ignoreAllHistory": False,
}


def raw_request(
    Evaluator evaluator not None, games, settings, *, symmetries=None, optimism=None,
    as_leaves=False,
):
    """Ask for the network's own view of games of one size, which must not change meanwhile.

    Each game has its symmetry, by default 0. `optimism` is from 0 to 1, by default
    `rootPolicyOptimism`. `as_leaves` gives the precision of a search's leaves, which may be lower.
    """
    symmetries = [0] * len(games) if symmetries is None else list(symmetries)
    if len(symmetries) != len(games) or not set(symmetries) <= set(range(SYMMETRIES)):
        raise KatacyError("each position needs one symmetry, from 0 to 7")
    if optimism is not None:
        settings = settings.updated({"rootPolicyOptimism": optimism})
    settings = settings.updated(_RAW_SETTINGS)
    return new_request(evaluator, list(games), symmetries, settings, as_leaves)


def root_request(Evaluator evaluator not None, Game game not None, settings):
    """Ask for a search's view of its root: one evaluation for each of the symmetries to sample.

    They are unrelated to the symmetry that the position had as a leaf, so that a tree that is
    reused gets a second opinion.
    """
    cdef EvalParams params = evaluator.leaf_params(settings, game.player, game.width * game.height)
    first = evaluator.symmetry_for(fold(evaluator.key_of(&game.position, &params), 1))
    count = settings["rootNumSymmetriesToSample"]
    symmetries = [(first + 3 * i) % SYMMETRIES for i in range(count)]
    return new_request(evaluator, [game] * count, symmetries, settings, False)


cdef EvalRequest new_request(
    Evaluator evaluator, list games, list symmetries, settings, bint as_leaves
):
    cdef EvalRequest request = EvalRequest.__new__(EvalRequest)
    cdef RequestedPosition* item
    cdef Game game
    cdef int i
    request.evaluator, request.games, request.as_leaves = evaluator, games, as_leaves
    request.items.resize(len(games))
    for i, game in enumerate(games):
        if game is None:
            raise TypeError("expected a Game, not None")
        if i == 0:
            request.width, request.height = game.width, game.height
        if (game.width, game.height) != (request.width, request.height):
            raise KatacyError("the positions differ in size: evaluate each size by itself")
        item = &request.items[i]
        item.position, item.symmetry = &game.position, symmetries[i]
        item.params = evaluator.leaf_params(settings, game.player, game.width * game.height)
        item.params.inputs.conservative_pass = settings["conservativePass"]
        if settings["ignorePreRootHistory"]:
            item.params.inputs.max_history = 0
        if not evaluator.uses_metadata:
            item.params.optimism = root_values(settings)["rootPolicyOptimism"]
    return request


@cython.final
cdef class EvalRequest:
    """Made by `raw_request` or `root_request`. A search pool runs it, or else `run_here`."""

    def run_here(self):
        """Evaluate on this thread, in batches that no search shares. Raises KatacyError."""
        cdef BatchBuffer buffer = BatchBuffer()
        cdef int first = 0, total = self.items.size(), count
        cdef Fault fault = NO_FAULT
        with nogil:
            while first < total and not fault:
                count = min(total - first, self.evaluator.batch_capacity(self.width, self.height))
                fault = self.evaluator.begin(buffer, self.width, self.height, count, self.as_leaves)
                if not fault:
                    self.add_to(buffer, first, count)
                    fault = self.evaluator.run(buffer)
                if not fault:
                    fault = self.read_from(buffer, 0, first, count)
                first += count
        if fault:
            raise self.evaluator.error_for(fault)
        return self.evaluations()

    def evaluations(self):
        """The results, in the order of the games, once all have been run."""
        return [
            to_evaluation(&self.items[i].output, self.width, self.height)
            for i in range(self.items.size())
        ]

    cdef void add_to(self, BatchBuffer buffer, int first, int count) noexcept nogil:
        """Add `count` of the positions to a batch, from the one at index `first` on."""
        cdef int i
        for i in range(first, first + count):
            buffer.add(self.items[i].position, &self.items[i].params, self.items[i].symmetry)

    cdef Fault read_from(
        self, BatchBuffer buffer, int first_slot, int first, int count
    ) noexcept nogil:
        """Keep the outputs of the positions that `add_to` put into the slots from `first_slot`."""
        cdef Fault fault
        cdef int i
        for i in range(count):
            fault = self.evaluator.read(buffer, first_slot + i, &self.items[first + i].output)
            if fault:
                return fault
        return NO_FAULT


cdef object to_evaluation(const FullOutput* output, int width, int height):
    policy = to_map(output.policy, width, height)
    policy[policy < 0] = np.nan
    return Evaluation(
        **<object>output.values,
        policy=policy,
        pass_policy=output.policy[width * height],
        white_ownership=to_map(output.white_ownership, width, height),
    )


cdef object to_map(const float* values, int width, int height):
    data = (<const char*>values)[:width * height * sizeof(float)]
    return np.frombuffer(data, np.float32).reshape(height, width).copy()
