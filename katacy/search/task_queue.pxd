cimport cython
from libc.stdint cimport int64_t

from katacy.core.sync cimport Monitor, Timer
from katacy.game.board cimport MAX_AREA
from katacy.neuralnet.batch cimport MAX_BATCH
from katacy.search.batch_size cimport BatchTimes
from katacy.search.task cimport BatchKind, Share, Task

cdef enum:
    MAX_KINDS = 64  # Further kinds of batch wait until the tasks before them have been served.


cdef struct Assignment:  # One worker's next batch, as shares of tasks.
    BatchKind kind
    int slots  # The sum of the shares' slots.
    int share_count
    Share shares[MAX_BATCH]
    int positions  # The worker fills in how many positions the batch had, and how long it took.
    double seconds


cdef struct Demand:  # What the open tasks could put into batches of one kind.
    BatchKind kind
    int offered
    int reserved
    int64_t longest_wait  # Counted in batches.


@cython.final
cdef class TaskQueue:
    cdef Timer timer
    cdef Monitor monitor  # Guards the fields down to `demands`. Idle workers sleep on it.
    cdef Task* first  # The open tasks form a list, from the one that has waited longest.
    cdef Task* last
    cdef int callers  # These two are the backend's.
    cdef int gpus
    cdef int busy  # The workers that have an assignment.
    cdef int idle  # The workers that sleep.
    cdef int64_t batches
    cdef bint is_closed
    cdef BatchTimes times[MAX_AREA + 1]  # Indexed by the board's area.
    cdef Demand demands[MAX_KINDS]

    cdef Monitor ended_monitor  # Guards the next two. Take it after `monitor`, never before.
    cdef Task* ended  # The newest comes first.
    cdef bint ends_no_more

    cdef bint exchange(self, Assignment* assignment) noexcept nogil
    cdef void take_back(self, const Assignment* assignment) noexcept nogil
    cdef bint assign(self, Assignment* assignment) noexcept nogil
    cdef int survey(self) noexcept nogil
    cdef int leaves_wanted(self, Task* task, double now_s) noexcept nogil
    cdef double gpu_leaves(self, Task* task, double visits, double now_s) noexcept nogil
    cdef void deal(self, Assignment* assignment, int slots) noexcept nogil
    cdef void append(self, Task* task) noexcept nogil
    cdef void unlink(self, Task* task) noexcept nogil
    cdef void end(self, Task* task) noexcept nogil
