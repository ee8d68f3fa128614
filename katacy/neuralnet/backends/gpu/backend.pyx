"""The backend for devices that Python drives. Search threads post batches, and never take the GIL.

Each lane of each device has a server thread, which takes the oldest batch that is waiting.
"""

cimport cython
from libc.string cimport memcpy

from katacy.core.sync cimport Monitor
from katacy.game.board cimport MAX_SIDE
from katacy.neuralnet.backend cimport (
    GLOBALS, METADATA, PLANES, POINT_OUTPUTS, SCALAR_OUTPUTS, Backend, Batch,
)

from contextlib import suppress

import numpy as np


cdef struct PostedBatch:  # It lies on the stack of a caller, who waits until it is done or failed.
    PostedBatch* next
    const Batch* batch
    bint done


@cython.final
cdef class BatchQueue:
    """Where batches wait for a server. It outlives its backend, as long as a server holds it."""

    cdef Monitor monitor  # Guards `waiting`, `closed`, and every posted batch.
    cdef PostedBatch* waiting
    cdef bint closed
    cdef readonly str fault

    def close(self, str fault=""):
        """Fail every batch, now and from now on. The first fault is kept."""
        self.fault = self.fault or fault
        with nogil:
            self.monitor.lock()
            self.closed = True
            self.monitor.wake_all()
            self.monitor.unlock()

    def serve(self, evaluate):
        """Answer one batch with `evaluate(inputs)`, waiting for it. Return false once closed."""
        cdef PostedBatch* posted = NULL
        cdef Batch batch
        with nogil:
            self.monitor.lock()
            while not (self.waiting or self.closed):
                self.monitor.wait()
            if not self.closed:
                posted, batch = self.waiting, self.waiting.batch[0]
                self.waiting = posted.next
            self.monitor.unlock()
        if posted == NULL:
            return False
        board = (batch.count, batch.height, batch.width)
        inputs = [np.empty((*board, PLANES), "f"), np.empty((batch.count, GLOBALS), "f")]
        self.copy(inputs[0], <float*>batch.planes, False)
        self.copy(inputs[1], <float*>batch.globals, False)
        if batch.metadata:
            inputs.append(np.empty((batch.count, METADATA), "f"))
            self.copy(inputs[2], <float*>batch.metadata, False)
        if self.fault is not None:
            return False
        points, scalars = evaluate(inputs)
        self.copy(points.reshape(*board, POINT_OUTPUTS), batch.point_outputs, True)
        self.copy(scalars.reshape(batch.count, SCALAR_OUTPUTS), batch.scalar_outputs, True)
        with nogil:
            self.monitor.lock()
            if not self.closed:
                posted.done = True
            self.monitor.wake_all()
            self.monitor.unlock()
        return True

    cdef copy(self, object array, float* callers, bint to_caller):
        cdef float[::1] ours = array.reshape(-1)
        with nogil:
            self.monitor.lock()
            if to_caller and not self.closed:
                memcpy(callers, &ours[0], ours.shape[0] * sizeof(float))
            elif not self.closed:
                memcpy(&ours[0], callers, ours.shape[0] * sizeof(float))
            self.monitor.unlock()

    cdef bint post(self, const Batch* batch) noexcept nogil:
        cdef PostedBatch posted = PostedBatch(NULL, batch, False)
        cdef PostedBatch** tail = &self.waiting
        self.monitor.lock()
        if not self.closed:
            while tail[0]:
                tail = &tail[0].next
            tail[0] = &posted
            self.monitor.wake_all()
        while not (posted.done or self.closed):
            self.monitor.wait()
        self.monitor.unlock()
        return posted.done


@cython.final
@cython.no_gc_clear
cdef class DeviceBackend(Backend):
    """Someone must serve its `queue`. Dropping the backend closes that."""

    cdef readonly BatchQueue queue
    cdef object compile
    cdef int batch_sizes[MAX_SIDE + 1][MAX_SIDE + 1]

    def __init__(self, info, description, int lanes, int gpus, batch_size, compile=None):
        """`batch_size(width, height)` gives the most positions that a lane takes at once.

        `compile(width, height)` is for devices that need code of their own for each board size.
        """
        super().__init__(info, description, lanes, gpus)
        self.queue = BatchQueue()
        self.compile = compile
        for width in range(1, MAX_SIDE + 1):
            for height in range(1, MAX_SIDE + 1):
                self.batch_sizes[width][height] = batch_size(width, height)

    def __dealloc__(self):
        if self.queue is not None:
            self.queue.close()

    def prepare(self, width, height):
        if self.compile is not None:
            with suppress(Exception):
                self.compile(width, height)

    def failure(self):
        remedy = "restart the engine, with backend=cpu if it happens again"
        return f"{super().failure()}: {self.queue.fault}; {remedy}"

    cdef int best_batch_size(self, int width, int height) noexcept nogil:
        if not (0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE):
            return 1
        return self.batch_sizes[width][height]

    cdef bint run(self, const Batch* batch) noexcept nogil:
        return batch.width <= MAX_SIDE and batch.height <= MAX_SIDE and self.queue.post(batch)
