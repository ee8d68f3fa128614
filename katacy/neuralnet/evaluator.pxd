cimport cython
from libc.stdint cimport uint8_t, uint64_t

from katacy.core.arena cimport Arena
from katacy.core.hashing cimport Hash
from katacy.game.board cimport MAX_AREA, MAX_MOVES
from katacy.game.position cimport Position
from katacy.neuralnet.backend cimport METADATA, Backend
from katacy.neuralnet.batcher cimport Batcher, Job
from katacy.neuralnet.cache cimport Cache
from katacy.neuralnet.features cimport Encoder, InputOptions
from katacy.neuralnet.outputs cimport Output, Scales, NetValues

cdef enum Fault:
    NO_FAULT, BACKEND_FAULT, NOT_FINITE, OUT_OF_MEMORY


cdef struct EvalParams:  # All that an evaluation depends on besides the position, for one player.
    InputOptions inputs
    float optimism
    float temperature
    uint64_t profile_key  # 0 unless the network takes `metadata`.
    float metadata[METADATA]


cdef struct Request:
    const EvalParams* recipe
    Hash key
    int symmetry
    bint for_white
    bint can_be_void
    uint8_t legal[MAX_MOVES]
    NetValues values  # This and the next two are the result, in full precision and policy order.
    float policy[MAX_MOVES]
    float white_ownership[MAX_AREA]
    Job job


@cython.final
cdef class Evaluator:
    cdef readonly Backend backend
    cdef readonly Arena arena  # For the trees of every search that uses this evaluator.
    cdef readonly Evaluator human  # Or None.
    cdef Batcher batcher
    cdef Cache cache
    cdef Scales scales
    cdef int version
    cdef int fixed_symmetry  # Or -1, to choose by the key and the seed.
    cdef uint64_t seed
    cdef bint uses_leaf_precision  # Never for a human-style network, whose policy people read.

    cdef attach(self, Backend backend, object settings, object cache_bytes)
    cdef EvalParams recipe(self, object settings, object player, int area) except *
    cdef Hash key_of(self, const Position* position, const EvalParams* recipe) noexcept nogil
    cdef int symmetry_for(self, Hash key) noexcept nogil
    cdef void prepare(
        self, Request* request, Encoder encoder, const Position* position, const EvalParams* recipe,
        Hash key, int symmetry,
    ) noexcept nogil
    cdef Fault run(self, Request* requests, int count) noexcept nogil
    cdef bint interpret(self, Request* request) noexcept nogil
    cdef void store(self, const Request* request, Output* output) noexcept nogil
    cdef Fault look_up(
        self, Request* request, Encoder encoder, const Position* position, const EvalParams* recipe,
        Output* output,
    ) noexcept nogil
    cdef object error_for(self, Fault fault)
    cdef list evaluate_uncached(self, list games, list symmetries, settings, bint as_leaves)
