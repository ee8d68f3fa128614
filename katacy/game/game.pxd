cimport cython

from katacy.game.board cimport Board, Point
from katacy.game.position cimport Events, Position


@cython.final
cdef class Game:
    # To search, keep a `copy()` that nothing changes, and `copy_position` this into each thread.
    cdef Position position
    cdef Events past
    cdef Board start
    cdef list played
    cdef list waypoints  # Copies from earlier in `played`, oldest first, that `undo` leaves itself.
    cdef readonly object first_player
    cdef readonly object rules
    cdef readonly bint prevent_cleanup

    cdef Point point_of(self, object vertex) except -1
    cdef object vertex_of(self, Point move)
    cdef take_course(self, Game other)
    cdef restart(self, object player)
    cdef advance(self, Point move, object player)
    cdef replay(self, list moves)
