"""A stand-in for a network, for tests and benchmarks of the search."""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint64_t
from libcpp.atomic cimport atomic

from katacy.core.hashing cimport scramble
from katacy.core.sync cimport Timer
from katacy.neuralnet.backend cimport (
    LEAD, LOSS, NO_RESULT, OPTIMISTIC_PASS_POLICY, OPTIMISTIC_POLICY, OWNERSHIP, PASS_POLICY,
    PLANES, POINT_OUTPUTS, POLICY, SCALAR_OUTPUTS, SCORE_MEAN, WIN, Backend, Batch,
)

from katacy.neuralnet.info import NetworkInfo


@cython.final
cdef class SyntheticBackend(Backend):
    """Costs almost nothing, and answers with noise hashed from the stones.

    Each position advances a simulated `timer` by `seconds`, and each batch by `overhead_s`. After
    `healthy` positions it gives NaN or, with `fails`, reports a fault.
    """

    cdef int batch_size
    cdef Timer timer
    cdef double seconds
    cdef double overhead_s
    cdef int64_t healthy
    cdef bint fails
    cdef atomic[int64_t] count

    def __init__(
        self, *, callers=1, gpus=0, batch_size=1, timer=None, seconds=0.0, overhead_s=0.0,
        healthy=None, fails=False,
    ):
        super().__init__(NetworkInfo("synthetic", 15), "no device", callers, gpus)
        self.batch_size = batch_size
        self.timer = timer
        self.seconds = seconds
        self.overhead_s = overhead_s
        self.healthy = 2**62 if healthy is None else healthy
        self.fails = fails

    cdef int best_batch_size(self, int width, int height) noexcept nogil:
        return self.batch_size

    cdef bint run(self, const Batch* batch) noexcept nogil:
        cdef int area = batch.width * batch.height, i
        for i in range(batch.count):
            invent(
                batch.planes + i * area * PLANES, area,
                batch.point_outputs + i * area * POINT_OUTPUTS,
                batch.scalar_outputs + i * SCALAR_OUTPUTS,
            )
        if self.timer is not None:
            self.timer.advance(self.overhead_s + self.seconds * batch.count)
        if self.count.fetch_add(batch.count) < self.healthy:
            return True
        batch.scalar_outputs[<int>WIN] = NAN
        return not self.fails


cdef void invent(const float* planes, int area, float* points, float* scalars) noexcept nogil:
    """A few moves get most of the policy, as from a real network."""
    cdef uint64_t state = 0
    cdef float draw
    cdef int i
    for i in range(area):
        state = state * 1000003 + <int>(planes[i * PLANES + 1] + 2 * planes[i * PLANES + 2])
    for i in range(area):
        draw = uniform(state + i)
        points[<int>OWNERSHIP] = draw - <float>0.5
        points[<int>POLICY] = points[<int>OPTIMISTIC_POLICY] = min(
            <float>9, 30 / (area * draw + 2)
        )
        points += POINT_OUTPUTS
    for i in range(SCALAR_OUTPUTS):
        scalars[i] = 0
    draw = uniform(state + area) - <float>0.5
    scalars[<int>PASS_POLICY] = scalars[<int>OPTIMISTIC_PASS_POLICY] = -2
    scalars[<int>WIN], scalars[<int>LOSS], scalars[<int>NO_RESULT] = draw / 2, -draw / 2, -8
    scalars[<int>SCORE_MEAN] = scalars[<int>LEAD] = draw / 4


cdef inline float uniform(uint64_t seed) noexcept nogil:
    return <int>(scramble(seed) >> 40) * <float>(1.0 / (1 << 24))
