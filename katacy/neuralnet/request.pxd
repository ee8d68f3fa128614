cimport cython
from libcpp.vector cimport vector

from katacy.game.position cimport Position
from katacy.neuralnet.batch cimport BatchBuffer, EvalParams, FullOutput
from katacy.neuralnet.evaluator cimport Evaluator, Fault


cdef struct RequestedPosition:
    const Position* position
    EvalParams params
    int symmetry
    FullOutput output


@cython.final
cdef class EvalRequest:
    cdef readonly Evaluator evaluator
    cdef list games  # They own the positions.
    cdef int width
    cdef int height
    cdef bint as_leaves
    cdef vector[RequestedPosition] items

    cdef void add_to(self, BatchBuffer buffer, int first, int count) noexcept nogil
    cdef Fault read_from(
        self, BatchBuffer buffer, int first_slot, int first, int count
    ) noexcept nogil
