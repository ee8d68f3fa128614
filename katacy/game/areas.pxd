from katacy.game.board cimport Board, Color

# Each fills `area`, indexed by Point, with BLACK, WHITE or EMPTY. `suicide` says whether an
# attacker may use suicide.

# What a player keeps even by passing for ever: chains, and the small regions that they enclose.
cdef void pass_alive_area(const Board* board, bint suicide, Color* area) noexcept nogil

# The same, with the other stones and the empty regions that only one colour borders.
cdef void whole_area(const Board* board, bint suicide, Color* area) noexcept nogil

# The groups of `whole` that are not in seki. Returns White's number of them less Black's.
cdef int independent_area(const Board* board, const Color* whole, Color* area) noexcept nogil
