"""One piece of work for a search pool: a search's playouts, or some positions to evaluate."""

cimport cython

from katacy.neuralnet.batch cimport MAX_BATCH
from katacy.neuralnet.request cimport EvalRequest
from katacy.search.playout.context cimport SearchContext

import math

cdef int64_t MAX_VISITS = 4_000_000_000  # Nodes count their visits in 32 bits.
cdef int64_t MAX_PRIORITY = 2**63 - 1


@cython.final
cdef class PoolTask:
    """Give it its work, then submit it, once. It may be stopped at any time, even before."""

    def __cinit__(self):
        self.task.owner = <PyObject*>self

    def set_evaluation(self, EvalRequest request not None):
        self.work, self.evaluator = request, request.evaluator
        self.task.work = <PyObject*>request
        self.task.kind = BatchKind(
            <PyObject*>self.evaluator, request.width, request.height,
            request.as_leaves and self.evaluator.uses_leaf_precision,
        )
        self.task.stopper.quota = request.items.size()
        self.task.stopper.deadline_s = math.inf
        self.task.most_slots = MAX_BATCH

    def set_search(
        self, SearchContext context not None, limits, *, playouts, started_s, now_s, leaf_s,
        threads, priority, seed,
    ):
        """`playouts` have been made already, and the limits' times count from `started_s`.

        `leaf_s` is a first guess at the time for one evaluation.
        """
        cdef Task* task = &self.task
        self.work, self.evaluator = context, context.evaluator
        task.work, task.root = <PyObject*>context, context.tree.root
        task.kind = BatchKind(
            <PyObject*>self.evaluator, context.game.width, context.game.height,
            self.evaluator.uses_leaf_precision,
        )
        task.priority = max(-MAX_PRIORITY, min(priority, MAX_PRIORITY))
        task.is_endless = limits.is_endless
        task.threads, task.leaf_s, task.random = threads, leaf_s, Random(seed)
        visits_left = min(limits.visits, MAX_VISITS) - context.tree.visits
        task.stopper.quota = min(limits.playouts - playouts, visits_left)
        task.stopper.began_s = now_s
        task.stopper.earliest_s = started_s + limits.min_seconds
        task.stopper.deadline_s = started_s + limits.seconds
        task.stopper.futile_share = limits.futile_share

    def stop(self):
        """Give out no more of its work."""
        self.task.stopper.is_stopped.store(True)

    @property
    def is_empty(self):
        """Whether there is nothing for a worker to do."""
        return self.task.stopper.quota <= 0

    def finish(self):
        """Let go of the work, once it has ended. Returns the error that ended it, if any."""
        error = self.evaluator.error_for(self.task.fault) if self.task.fault else None
        self.work = self.evaluator = None
        return error
