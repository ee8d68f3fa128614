cdef enum:
    PLANES = 22
    GLOBALS = 19
    METADATA = 192

# Raw outputs, for the player to move. An output that the network's version lacks is 0,
# except that a missing optimistic policy repeats the plain one.
cdef enum:
    POLICY, OPTIMISTIC_POLICY, OWNERSHIP, POINT_OUTPUTS

cdef enum:
    PASS_POLICY, OPTIMISTIC_PASS_POLICY, WIN, LOSS, NO_RESULT
    SCORE_MEAN, SCORE_STDEV, LEAD, VARIANCE_TIME, SHORTTERM_VALUE_ERROR, SHORTTERM_SCORE_ERROR
    SCALAR_OUTPUTS


cdef struct Batch:  # Positions of one board size. Points run row by row from the top left.
    int count
    int width
    int height
    const float* planes  # [count, height * width, PLANES]
    const float* globals  # [count, GLOBALS]
    const float* metadata  # [count, METADATA]; NULL unless `info.uses_metadata`
    float* point_outputs  # [count, height * width, POINT_OUTPUTS]
    float* scalar_outputs  # [count, SCALAR_OUTPUTS]
    bint leaves  # Whether they are all a search's leaves, which may be evaluated less precisely.


cdef class Backend:
    cdef readonly object info
    cdef readonly str description
    cdef readonly int callers  # This many threads in `run` at once keep the device busy.
    cdef readonly int gpus  # The devices that those threads share, or 0 if each uses its own core.
    cdef readonly bint has_leaf_precision  # Whether `Batch.leaves` changes anything.

    cdef int best_batch_size(self, int width, int height) noexcept nogil
    cdef bint run(self, const Batch* batch) noexcept nogil
