# When a search ends: its limits, and the count of its playouts so far.

from libc.stdint cimport int64_t, uint32_t
from libcpp.atomic cimport atomic

from katacy.search.graph.node cimport Node


cdef struct SearchStopper:
    # These are constant while the task is in a queue. Times are those of the pool's timer.
    int64_t quota  # How many playouts the search may make.
    double began_s
    double earliest_s  # The search does not stop early before this time.
    double deadline_s
    double futile_share  # See `is_decided`. With 0 the search never stops early.

    atomic[int] is_stopped
    atomic[int64_t] claimed  # The playouts that are done or under way.
    atomic[int] at_network  # The leaves that wait for an evaluation.


cdef inline bint claim_playout(SearchStopper* stopper) noexcept nogil:
    """Take one playout from the quota, and return whether there was one left."""
    cdef int64_t claimed = stopper.claimed.load()
    while claimed < stopper.quota:
        if stopper.claimed.compare_exchange_weak(claimed, claimed + 1):
            return True
    return False


cdef inline bint is_decided(SearchStopper* stopper, Node* root, double now_s) noexcept nogil:
    """Whether the playouts that there is still time for could not change the choice of move.

    That is so if the second move would stay below `futile_share` of the best one's visits even
    if it got all of them.
    """
    cdef int64_t done = stopper.claimed.load()
    cdef uint32_t most = 0, second = 0, visits
    cdef int i
    if stopper.futile_share <= 0 or done < 8 or now_s <= max(stopper.began_s, stopper.earliest_s):
        return False
    root.lock.lock()
    for i in range(root.edge_count):
        visits = root.edges[i].visits
        second = max(second, min(most, visits))
        most = max(most, visits)
    root.lock.unlock()
    cdef double to_come = done * (stopper.deadline_s - now_s) / (now_s - stopper.began_s)
    return second + to_come < stopper.futile_share * most
