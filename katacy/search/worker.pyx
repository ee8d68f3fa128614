"""One thread of a search pool. It fills batches from many tasks, and never takes the GIL."""

cimport cython

from katacy.neuralnet.batch cimport BatchBuffer
from katacy.neuralnet.evaluator cimport OUT_OF_MEMORY, Evaluator, Fault
from katacy.neuralnet.request cimport EvalRequest
from katacy.search.playout.context cimport SearchContext
from katacy.search.playout.playouts cimport Playouts
from katacy.search.task cimport Share
from katacy.search.task_queue cimport Assignment, TaskQueue


@cython.final
cdef class Worker:
    """Owns the buffers for one batch, which serve every search in turn."""

    cdef TaskQueue queue
    cdef BatchBuffer buffer
    cdef Playouts playouts
    cdef Assignment assignment

    def __init__(self, TaskQueue queue not None):
        self.queue = queue
        self.buffer = BatchBuffer()
        self.playouts = Playouts()

    def run(self):
        """Serve the queue until it is closed."""
        with nogil:
            while self.queue.exchange(&self.assignment):
                self.run_batch(<Evaluator>self.assignment.kind.evaluator)

    cdef void run_batch(self, Evaluator evaluator) noexcept nogil:
        cdef Assignment* assignment = &self.assignment
        cdef double began_s = self.queue.timer.now_s()
        cdef int i
        cdef Fault fault = evaluator.begin(
            self.buffer, assignment.kind.width, assignment.kind.height, assignment.slots,
            assignment.kind.leaves,
        )
        if not self.playouts.reserve(assignment.slots):
            fault = OUT_OF_MEMORY

        # 1. Select leaves in each tree, and write their inputs into the batch.
        if not fault:
            for i in range(assignment.share_count):
                self.fill(&assignment.shares[i])

        # 2. Evaluate them all together.
        assignment.positions = self.buffer.batch.count
        if assignment.positions and not fault:
            fault = evaluator.run(self.buffer)

        # 3. Expand each leaf, and back its value up to its root.
        for i in range(assignment.share_count):
            if fault:
                assignment.shares[i].fault = fault
            elif not assignment.shares[i].fault:
                self.finish(&assignment.shares[i])
        assignment.seconds = self.queue.timer.now_s() - began_s

    cdef void fill(self, Share* share) noexcept nogil:
        share.first_slot = self.buffer.batch.count
        if share.task.root:
            self.playouts.gather(<SearchContext>share.task.work, share, self.buffer)
        else:
            (<EvalRequest>share.task.work).add_to(self.buffer, share.first_position, share.slots)
            share.count = share.slots

    cdef void finish(self, Share* share) noexcept nogil:
        if share.task.root:
            self.playouts.complete(<SearchContext>share.task.work, share, self.buffer)
        else:
            share.fault = (<EvalRequest>share.task.work).read_from(
                self.buffer, share.first_slot, share.first_position, share.count
            )
