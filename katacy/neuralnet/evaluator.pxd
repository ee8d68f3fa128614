cimport cython
from libc.stdint cimport int64_t, uint64_t
from libcpp.atomic cimport atomic

from katacy.core.arena cimport Arena
from katacy.core.hashing cimport Hash
from katacy.game.position cimport Position
from katacy.neuralnet.backend cimport Backend
from katacy.neuralnet.batch cimport BatchBuffer, EvalParams, FullOutput
from katacy.neuralnet.cache cimport Cache
from katacy.neuralnet.outputs cimport PackedOutput, OutputScales

cdef enum Fault:
    NO_FAULT, BACKEND_FAULT, NOT_FINITE, OUT_OF_MEMORY


@cython.final
cdef class Evaluator:
    cdef readonly Backend backend
    cdef readonly Arena arena  # The memory of the trees of all searches that use this evaluator.
    cdef readonly Evaluator human  # The second, human-style network, or None.
    cdef bint is_main  # It is false for the evaluator that is another's `human`.
    cdef Cache cache
    cdef OutputScales scales
    cdef int version
    cdef bint uses_metadata
    cdef int fixed_symmetry  # With -1, the key and the seed choose each position's symmetry.
    cdef uint64_t seed
    cdef bint uses_leaf_precision  # Never for a human-style network, whose policy people read.
    cdef atomic[int64_t] evaluation_count
    cdef atomic[int64_t] batch_count

    cdef attach(self, Backend backend, object settings, object cache_bytes)
    cdef EvalParams leaf_params(self, object settings, object player, int area) except *
    cdef Hash key_of(self, const Position* position, const EvalParams* params) noexcept nogil
    cdef int symmetry_for(self, Hash key) noexcept nogil
    cdef int batch_capacity(self, int width, int height) noexcept nogil
    cdef Fault begin(
        self, BatchBuffer buffer, int width, int height, int capacity, bint as_leaves
    ) noexcept nogil
    cdef Fault run(self, BatchBuffer buffer) noexcept nogil
    cdef Fault read(self, BatchBuffer buffer, int index, FullOutput* output) noexcept nogil
    cdef Fault store(
        self, BatchBuffer buffer, int index, Hash key, PackedOutput* output
    ) noexcept nogil
    cdef Fault look_up(
        self, BatchBuffer buffer, const Position* position, const EvalParams* params,
        PackedOutput* output,
    ) noexcept nogil
    cdef object error_for(self, Fault fault)
