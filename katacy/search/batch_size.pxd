# How many leaves one search should have in a batch.
#
# A leaf that is chosen while others are in flight is chosen without their values, which costs
# strength. But a GPU takes almost as long for one position as for dozens. docs/search.md explains
# the trade, and docs/performance.md gives the speed and strength that result.

from libc.math cimport sqrt


cdef struct BatchTime:  # A running mean over recent batches. It is all zero before the first.
    double count
    double seconds


cdef struct BatchTimes:  # Two points on the line of a GPU's time against batch size, for one board.
    BatchTime small  # The smallest batches that have been seen, which are usually single roots.
    BatchTime large  # All other batches.


cdef inline void record_batch(BatchTimes* times, int count, double seconds) noexcept nogil:
    if times.small.count == 0 or count < times.small.count:
        if times.large.count == 0:
            times.large = times.small
        times.small = BatchTime(count, seconds)
    elif count == times.small.count:
        # A faster time is believed at once, since a first batch may include compiling.
        times.small.seconds = min(seconds, (3 * times.small.seconds + seconds) / 4)
    elif times.large.count == 0:
        times.large = BatchTime(count, seconds)
    else:
        times.large.count += (count - times.large.count) / 4
        times.large.seconds += (seconds - times.large.seconds) / 4


cdef inline double overhead_in_positions(const BatchTimes* times) noexcept nogil:
    """The ratio a / b, where a batch of n positions takes a + b n seconds."""
    if times.large.count < times.small.count + 1:
        return 16  # Until it is measured, assume a typical desktop GPU.
    cdef double per_position_s = (
        (times.large.seconds - times.small.seconds) / (times.large.count - times.small.count)
    )
    per_position_s = max(per_position_s, times.large.seconds / 256, 1e-9)
    return max(times.large.seconds / per_position_s - times.large.count, 0.0)


cdef inline double positions_per_second(const BatchTimes* times) noexcept nogil:
    """A rough rate for one GPU, by which a search's time is turned into visits."""
    if times.large.count:
        return times.large.count / max(times.large.seconds, 1e-9)
    return overhead_in_positions(times) / 2 / max(times.small.seconds, 1e-9)


cdef inline double leaves_for_core(double visits, int cores) noexcept nogil:
    """The leaves for each core's batch, in a tree of `visits`. So few cost almost no strength."""
    return 1 + sqrt(visits) / (2 * cores)


cdef inline double leaves_for_gpu(
    const BatchTimes* times, double final_visits, int gpus
) noexcept nogil:
    """The batch that gives the most strength in a search that will end with `final_visits`.

    Strength is taken to be ln(n / (a + b n)) - loss * gpus * n: the logarithm of the speed, less
    a loss for each leaf in flight that fades as the search grows. With r = a / b, the maximum is
    where n (r + n) = r / (loss * gpus).
    """
    cdef double loss = 0.36 / sqrt(final_visits)
    cdef double r = overhead_in_positions(times)
    return (sqrt(r * r + 4 * r / (loss * gpus)) - r) / 2


cdef inline double leaves_for_young_tree(double visits) noexcept nogil:
    """A limit for the first batches, when most of the tree's moves have no priors yet."""
    return 6 + 4 * visits
