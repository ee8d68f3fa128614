"""When a search ends, and how many leaves its workers may have in flight until then."""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport uint32_t

cdef int64_t MAX_VISITS = 4_000_000_000  # Nodes count in 32 bits.


@cython.final
cdef class SearchStopper:
    """Shared by the workers of one search. Any thread may `stop` it, even before it begins."""

    def __init__(self, Timer timer not None):
        self.timer = timer

    def begin(self, limits, started_s, visits, playouts, threads):
        """Set the limits, given the visits and playouts so far. Times count from `started_s`."""
        self.quota = min(limits.playouts - playouts, min(limits.visits, MAX_VISITS) - visits)
        self.threads = threads
        self.began_s = self.timer.now_s()
        self.earliest_s = started_s + limits.min_seconds
        self.deadline_s = started_s + limits.seconds
        self.futile_share = limits.futile_share

    def stop(self):
        with nogil:
            self.halt()

    cdef void halt(self) noexcept nogil:
        self.stopped.store(True)
        self.announce_round()

    cdef int leaves_wanted(self, Node* root, int batch_size, double leaf_s) noexcept nogil:
        """The size of a worker's next batch if a leaf takes `leaf_s`, or 0 if it should stop.

        Leaves in flight are chosen blindly, so their number grows only with the root of the visits.
        """
        cdef double now_s = self.timer.now_s()
        if self.stopped.load() or now_s >= self.deadline_s:
            return 0
        if self.futile_share > 0 and now_s > self.earliest_s and self.is_settled(root, now_s):
            self.halt()
            return 0
        cdef double by_tree = 1 + sqrt(root.stats.read().visits) / (2 * self.threads)
        cdef double by_quota = (self.quota - self.claimed.load() + self.threads - 1) // self.threads
        cdef double by_time = (self.deadline_s - now_s) / max(leaf_s, 1e-9)
        return <int>max(0.0, min(by_tree, by_quota, by_time, batch_size))

    cdef bint is_settled(self, Node* root, double now_s) noexcept nogil:
        """Whether the playouts that there is time for could not change the choice of move."""
        cdef int64_t done = self.claimed.load()
        cdef uint32_t most = 0, second = 0, visits
        cdef int i
        if done < 8 or now_s <= self.began_s:
            return False
        root.lock.lock()
        for i in range(root.edge_count):
            visits = root.edges[i].visits
            most, second = max(most, visits), max(second, min(most, visits))
        root.lock.unlock()
        cdef double to_come = done * (self.deadline_s - now_s) / (now_s - self.began_s)
        return second + to_come < self.futile_share * most

    cdef bint claim(self) noexcept nogil:
        """Take one playout from the quota, if any is left."""
        cdef int64_t claimed = self.claimed.load()
        while claimed < self.quota:
            if self.claimed.compare_exchange_weak(claimed, claimed + 1):
                return True
        return False

    cdef void announce_round(self) noexcept nogil:
        self.rounds.fetch_add(1)
        if self.sleepers.load():
            self.monitor.lock()
            self.monitor.wake_all()
            self.monitor.unlock()

    cdef void await_round(self, int64_t seen) noexcept nogil:
        """Sleep while `rounds` is as it was seen."""
        self.monitor.lock()
        self.sleepers.fetch_add(1)
        while self.rounds.load() == seen and not self.stopped.load():
            self.monitor.wait()
        self.sleepers.fetch_sub(1)
        self.monitor.unlock()
