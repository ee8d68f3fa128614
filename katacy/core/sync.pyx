"""Locks for code that runs without the GIL (see the .pxd), and the source of time."""

cimport cython


@cython.final
cdef class Timer:
    """Seconds from an arbitrary start. A simulated timer moves only by `advance`."""

    def __init__(self, simulated=False):
        self.simulated = simulated

    cdef double now_s(self) noexcept nogil:
        return self.skipped_ns.load() * 1e-9 if self.simulated else steady_seconds()

    cdef void advance(self, double seconds) noexcept nogil:
        self.skipped_ns.fetch_add(<int64_t>(seconds * 1e9))

    def now(self):
        """The time in seconds."""
        return self.now_s()
