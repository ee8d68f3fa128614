cimport cython
from libc.stdint cimport uint64_t

from katacy.game.board cimport Board, Color, Point
from katacy.game.point_set cimport PointSet
from katacy.game.position cimport Snapshot


cdef struct Ladders:  # The ladders that work on one board.
    PointSet caught  # The stones of the chains that a ladder captures.
    PointSet ataris[3]  # By the attacker's colour, the moves that start one on two liberties.


cdef struct CachedLadders:
    uint64_t key  # See `cache_key`.
    PointSet caught


@cython.final
cdef class LadderReader:  # Scratch space and a cache, for one thread.
    cdef Board* boards  # A stack, with a board for each branch point of the line being read.
    cdef CachedLadders* cache  # The results for recent boards, indexed by hash.
    cdef Point target  # A stone of the chain being chased.
    cdef Color defender  # The colour of that chain.
    cdef int moves_left  # What remains of the current chase's budget.

    cdef void read(self, const Board* board, Ladders* ladders) noexcept nogil
    cdef PointSet caught_earlier(self, const Board* board, const Snapshot* earlier) noexcept nogil

    cdef void read_chain(self, const Board* board, Point head, Ladders* ladders) noexcept nogil
    cdef bint chase(self, Board* board) noexcept nogil
    cdef bint is_caught(self, Board* board, Color player, int depth) noexcept nogil
