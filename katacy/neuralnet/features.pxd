cimport cython

from katacy.core.hashing cimport Hash
from katacy.game.ladders cimport LadderReader
from katacy.game.position cimport Position


cdef struct InputOptions:  # Start from `default_options()`.
    float playout_doubling_advantage  # Positive if the player to move has more playouts.
    float white_draw_value  # The share of a win that a draw is worth to White.
    int max_history  # Show at most this many of the last moves.
    bint conservative_pass  # Hide that a pass would end the game. Meant for the root.
    bint passing_hacks  # Hide that also whenever ending the game now would not win.
    int area_flags  # The `AreaFlags` for this network, which need not be the game's.


cdef inline InputOptions default_options() noexcept nogil:
    return InputOptions(0, 0.5, 5, False, False, 0)


# A hash of the inputs: positions with the same key may share an evaluation. As in KataGo, it leaves
# out which moves came last. For a key in the cache, the caller must also fold in the human profile
# and any setting that changes the outputs after the network.
cdef Hash input_key(const Position* position, const InputOptions* options) noexcept nogil


@cython.final
cdef class Encoder:  # It holds scratch space and a cache of ladders, so each thread needs its own.
    cdef LadderReader ladders

    # Fills one position's `planes` [height * width, PLANES] and `globals` [GLOBALS]. The network's
    # output for (x, y) is then at `layout_index(symmetric_layout(width, height, symmetry), x, y)`.
    cdef void encode(
        self, const Position* position, const InputOptions* options, int symmetry,
        float* planes, float* globals,
    ) noexcept nogil
