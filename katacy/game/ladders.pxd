cimport cython
from libc.stdint cimport uint8_t, uint64_t

from katacy.game.board cimport MAX_POINTS, Board, Color, Point
from katacy.game.position cimport Snapshot

cdef enum:  # Bits that reading leaves on a point.
    CAUGHT = 1  # A stone of a chain that a ladder captures.
    CATCHES_BLACK = 2  # A move that starts a working ladder on a chain with two liberties.
    CATCHES_WHITE = 4


cdef struct Reading:
    uint64_t key
    uint8_t marks[MAX_POINTS]


@cython.final
cdef class LadderReader:  # For one thread.
    cdef Board* boards  # One for each open choice of the line being read.
    cdef Reading* readings  # Recent results, by hash.
    cdef Point target  # A stone of the chain being chased.
    cdef Color defender
    cdef int moves_left  # In the budget for the current chase.

    # Both return marks indexed by Point, which hold until the next call.
    cdef const uint8_t* read(self, const Board* board) noexcept nogil
    cdef const uint8_t* read_earlier(
        self, const Board* board, const Snapshot* earlier
    ) noexcept nogil

    cdef void read_chain(self, const Board* board, Point head, uint8_t* marks) noexcept nogil
    cdef bint chase(self, Board* board) noexcept nogil
    cdef bint is_caught(self, Board* board, Color player, int depth) noexcept nogil
