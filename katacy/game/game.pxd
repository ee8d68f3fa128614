cimport cython

from katacy.game.board cimport Board, Point
from katacy.game.position cimport Events, Position


@cython.final
cdef class Game:
    # A search keeps a `copy()` that nothing changes, and starts each playout with `copy_position`.
    cdef Position position
    cdef Events past  # The events to which `position.past` points.
    cdef Board start  # The board before the first move.
    cdef list played  # The moves so far.
    cdef list undo_points  # Copies from earlier turns, oldest first, that speed up `undo`.
    cdef readonly object first_player
    cdef readonly object rules
    cdef readonly bint prevent_cleanup

    cdef Point point_of(self, object vertex) except -1
    cdef object vertex_of(self, Point move)
    cdef copy_history_from(self, Game other)
    cdef restart(self, object player)
    cdef advance(self, Point move, object player)
    cdef replay(self, list moves)
