cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport int64_t

from katacy.core.random cimport Random
from katacy.neuralnet.evaluator cimport Evaluator, Fault
from katacy.search.graph.node cimport Node
from katacy.search.stopper cimport SearchStopper


cdef struct BatchKind:  # Only positions of one kind can share a batch.
    PyObject* evaluator
    int width
    int height
    bint leaves  # Whether they run in the lower precision of leaves.


cdef struct Task:  # A search or an evaluation, as the queue and the workers see it.
    # These are constant while the task is in a queue.
    PyObject* owner  # The PoolTask that holds this struct.
    PyObject* work  # A SearchContext if there is a `root`, or else an EvalRequest.
    Node* root
    BatchKind kind
    int64_t priority
    bint is_endless
    int threads  # The setting `numSearchThreads`, where 0 leaves the choice to us.
    SearchStopper stopper  # For an evaluation, the quota is its number of positions.

    # The queue's monitor guards the rest.
    Task* previous
    Task* next
    bint is_open  # Whether it is in the queue's list of open tasks.
    Fault fault
    Random random  # It gives each share its seed.
    int holders  # The workers that have a share of it.
    int reserved  # The slots that those shares were given.
    int offer  # The slots that it could fill now, as of the queue's last survey.
    int most_slots  # The most that one batch may take of that offer.
    int64_t served_at  # The queue's count of batches when it last had a share.
    int64_t returns  # How many shares have come back having changed the tree.
    bint is_stalled  # Whether its next playouts must wait for another worker's leaves.
    double leaf_s  # The recent time for one of its leaves.


cdef struct Share:  # One task's part of one batch.
    Task* task
    int slots  # How many positions it may add.
    int first_position  # For an evaluation, the index of the first one.
    int64_t returns_before  # The task's `returns` when the share was given.
    Random random

    # The worker fills these in.
    int first_slot
    int count  # How many positions it did add.
    bint has_grown  # Whether the tree changed.
    bint is_stalled
    Fault fault


@cython.final
cdef class PoolTask:
    cdef Task task
    cdef object work
    cdef Evaluator evaluator
