"""The backend that runs a network on the CPU's vector units."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from cython cimport final

from katacy.neuralnet.backend cimport Backend, Batch


cdef extern from "kernels/cpu/runner.h" namespace "katacy" nogil:
    cdef enum:
        MAX_SIDE

    cdef cppclass Runner:
        void run(int, int, int, bint, const float**, float**, ...) noexcept
        int batch_size(int, int) noexcept


@final
cdef class CpuBackend(Backend):
    """Search threads run batches themselves. Cores without a batch help with the others'."""

    cdef readonly object runner
    cdef readonly str precision  # The lowest that it uses.
    cdef Runner* native
    cdef int most_threads

    def __init__(self, info, runner, description, precision, int threads):
        super().__init__(info, description, threads)
        self.runner = runner
        self.precision = precision
        self.has_leaf_precision = precision == "int8"
        self.native = <Runner*>PyCapsule_GetPointer(runner.capsule(), "katacy.Runner")
        self.most_threads = threads

    @property
    def threads(self):
        """The cores in use. It can be set to fewer than it had at first."""
        return self.callers

    @threads.setter
    def threads(self, int threads):
        self.callers = max(1, min(threads, self.most_threads))
        self.runner.limit_threads(self.callers)

    cdef int best_batch_size(self, int width, int height) noexcept nogil:
        return self.native.batch_size(width, height)

    cdef bint run(self, const Batch* batch) noexcept nogil:
        cdef const float* inputs[3]
        cdef float* outputs[2]
        if batch.width > MAX_SIDE or batch.height > MAX_SIDE:
            return False
        inputs[0], inputs[1], inputs[2] = batch.planes, batch.globals, batch.metadata
        outputs[0], outputs[1] = batch.point_outputs, batch.scalar_outputs
        self.native.run(batch.count, batch.width, batch.height, batch.leaves, inputs, outputs, NULL)
        return True
