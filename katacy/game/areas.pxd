from katacy.game.board cimport Board, Color

# Each function fills `area`, indexed by Point, with BLACK, WHITE or EMPTY. `suicide` says whether
# a player who attacks a group may use suicide.

# Marks what each player keeps even by passing for ever: pass-alive chains, and the small regions
# that they enclose.
cdef void pass_alive_area(const Board* board, bint suicide, Color* area) noexcept nogil

# Marks the pass-alive areas, and elsewhere the stones and the empty regions that only one colour
# borders. This is the area that area scoring counts.
cdef void whole_area(const Board* board, bint suicide, Color* area) noexcept nogil

# Marks the groups of `whole`, a result of `whole_area`, that are not in seki. Returns White's
# number of such groups less Black's.
cdef int independent_area(const Board* board, const Color* whole, Color* area) noexcept nogil
