cimport cython
from libc.stdint cimport uint8_t, uint64_t

from katacy.game.board cimport MAX_AREA, MAX_MOVES
from katacy.game.position cimport Position
from katacy.neuralnet.backend cimport METADATA, Batch
from katacy.neuralnet.features cimport Encoder, InputOptions
from katacy.neuralnet.outputs cimport NetValues, OutputScales

cdef enum:
    MAX_BATCH = 256


cdef struct EvalParams:  # All that an evaluation depends on besides the position, for one player.
    InputOptions inputs
    float optimism  # The share of the optimistic policy in the priors, from 0 to 1.
    float temperature  # The policy's logits are divided by this.
    uint64_t profile_key  # Names the human profile in `metadata`, or is 0 if there is none.
    float metadata[METADATA]


cdef struct Slot:  # What is needed to interpret the raw outputs of one position in a batch.
    int symmetry
    float optimism
    float temperature
    bint passing_hacks
    bint for_white
    bint can_be_void
    uint8_t legal[MAX_MOVES]


cdef struct FullOutput:  # An evaluation in full precision. Arrays are in policy order.
    NetValues values
    float policy[MAX_MOVES]  # An illegal move has -1.
    float white_ownership[MAX_AREA]


@cython.final
cdef class BatchBuffer:
    cdef Encoder encoder
    cdef Batch batch  # It points into `floats`.
    cdef Slot* slots
    cdef int slot_capacity
    cdef float* floats
    cdef size_t float_capacity

    cdef bint begin(
        self, int width, int height, int capacity, bint uses_metadata, bint leaves
    ) noexcept nogil
    cdef int add(
        self, const Position* position, const EvalParams* params, int symmetry
    ) noexcept nogil
    cdef bint interpret(
        self, int index, const OutputScales* scales, int version, FullOutput* output
    ) noexcept nogil
