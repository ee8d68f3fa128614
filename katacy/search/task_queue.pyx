"""Decides what goes into each batch: which tasks, and how many positions of each.

The rules, in order:
1. A search that will end shuts out all searches of lower priority. An endless one does not.
2. A batch is of the kind that has waited longest, weighted by how full it would be.
   After `PATIENCE_BATCHES` it counts as full, or the last games of a size would take hours.
3. Its slots go round the tasks one at a time, so that a tree has few leaves in flight.
4. Work is spread over the cores or GPUs. A GPU gets a second batch only if a full one is waiting.
"""

cimport cython
from libc.math cimport ceil, floor
from libc.stdint cimport INT64_MIN

from katacy.core.random cimport Random, random_bits
from katacy.neuralnet.evaluator cimport NO_FAULT, Evaluator
from katacy.search.batch_size cimport (
    leaves_for_core, leaves_for_gpu, leaves_for_young_tree, positions_per_second, record_batch,
)
from katacy.search.stopper cimport is_decided
from katacy.search.task cimport PoolTask

cdef double ENDLESS_HORIZON_S = 1  # An endless search is tuned to be strong this far ahead.
cdef int PATIENCE_BATCHES = 16


@cython.final
cdef class TaskQueue:
    """Any thread may call. The caller keeps each task alive until `take_ended` has given it."""

    def __init__(self, Timer timer not None):
        self.timer = timer

    def add(self, PoolTask task not None, int callers, int gpus):
        """Open a task. `callers` and `gpus` are the backend's, and may change between tasks."""
        with nogil:
            self.monitor.lock()
            self.callers, self.gpus = callers, gpus
            task.task.served_at = self.batches
            self.append(&task.task)
            if task.task.stopper.is_stopped.load():
                self.end(&task.task)
            elif self.idle:
                self.monitor.wake_one()
            self.monitor.unlock()

    def end_if_idle(self, PoolTask task not None):
        """End a stopped task now if no worker holds it. Otherwise its last worker will."""
        with nogil:
            self.monitor.lock()
            if task.task.is_open and task.task.holders == 0:
                self.end(&task.task)
                self.monitor.wake_one()  # It may have shut out other tasks.
            self.monitor.unlock()

    def take_ended(self):
        """Wait for tasks to end, and return them in that order. Returns none once closed."""
        cdef Task* task
        with nogil:
            self.ended_monitor.lock()
            while not (self.ended or self.ends_no_more):
                self.ended_monitor.wait()
            task = <Task*>NULL if self.ends_no_more else self.ended
            self.ended = NULL
            self.ended_monitor.unlock()
        tasks = []
        while task:
            tasks.append(<object>task.owner)
            task = task.next
        tasks.reverse()
        return tasks

    def close(self):
        """Make each worker return after its batch. Tasks that are still open never end."""
        with nogil:
            self.monitor.lock()
            self.is_closed = True
            self.monitor.wake_all()
            self.monitor.unlock()
            self.ended_monitor.lock()
            self.ends_no_more = True
            self.ended_monitor.wake_all()
            self.ended_monitor.unlock()

    cdef bint exchange(self, Assignment* assignment) noexcept nogil:
        """Take back a worker's assignment, if it has one, and wait for its next.

        Returns false once the queue is closed.
        """
        self.monitor.lock()
        if assignment.share_count:
            self.take_back(assignment)
            assignment.share_count = 0
        while not self.is_closed and not self.assign(assignment):
            self.idle += 1
            self.monitor.wait()
            self.idle -= 1
        self.monitor.unlock()
        return assignment.share_count > 0

    # The caller of each method below holds the monitor.

    cdef void take_back(self, const Assignment* assignment) noexcept nogil:
        cdef const Share* share
        cdef Task* task
        cdef int i
        self.busy -= 1
        if assignment.positions and (<Evaluator>assignment.kind.evaluator).is_main:
            record_batch(
                &self.times[assignment.kind.width * assignment.kind.height],
                assignment.positions, assignment.seconds,
            )
        for i in range(assignment.share_count):
            share = &assignment.shares[i]
            task = share.task
            task.holders -= 1
            task.reserved -= share.slots
            if share.fault:
                task.fault = share.fault
                task.stopper.is_stopped.store(True)
            if share.count:
                task.leaf_s = (task.leaf_s + assignment.seconds / share.count) / 2
            if share.has_grown or task.holders == 0:
                task.returns += 1
                task.is_stalled = False
            elif share.is_stalled and share.returns_before == task.returns:
                task.is_stalled = True

    cdef bint assign(self, Assignment* assignment) noexcept nogil:
        """Choose the next batch, and return whether there is one to run now."""
        cdef int kinds = self.survey(), devices = self.gpus or self.callers
        cdef int offered = 0, slots = 0, capacity, i
        cdef double best_claim = 0, claim
        cdef bint has_full_batch = False
        cdef const Demand* demand
        if self.busy >= self.callers:
            return False
        for i in range(kinds):
            demand = &self.demands[i]
            offered += demand.offered
            capacity = (<Evaluator>demand.kind.evaluator).batch_capacity(
                demand.kind.width, demand.kind.height
            )
            has_full_batch |= demand.offered >= capacity
            claim = demand.longest_wait * min(<double>demand.offered / capacity, 1.0)
            if demand.longest_wait >= PATIENCE_BATCHES:
                claim = demand.longest_wait
            if claim > best_claim:
                best_claim, assignment.kind = claim, demand.kind
                slots = (demand.offered + demand.reserved + devices - 1) // devices
                slots = min(slots, demand.offered, capacity)
        if slots == 0 or (self.busy >= devices and not has_full_batch):
            return False
        self.deal(assignment, slots)
        self.busy += 1
        self.batches += 1
        if self.idle and self.busy < self.callers and offered > assignment.slots:
            self.monitor.wake_one()
        return True

    cdef int survey(self) noexcept nogil:
        """End the tasks that are done, note what the others offer, and count the `demands`."""
        cdef double now_s = self.timer.now_s()
        cdef int64_t least_priority = INT64_MIN
        cdef int kinds = 0, i
        cdef Task* task = self.first
        cdef Task* following
        while task:
            following = task.next
            task.offer = self.leaves_wanted(task, now_s)
            if task.offer == 0 and task.holders == 0:
                self.end(task)
            elif task.root and not task.is_endless:
                least_priority = max(least_priority, task.priority)
            task = following
        task = self.first
        while task:
            if task.root and task.priority < least_priority:
                task.offer = 0
            i = 0
            while i < kinds and not same_kind(&self.demands[i].kind, &task.kind):
                i += 1
            if i == kinds and kinds < MAX_KINDS and task.offer:
                self.demands[i] = Demand(task.kind, 0, 0, self.batches - task.served_at + 1)
                kinds += 1
            if i < kinds:
                self.demands[i].offered += task.offer
                self.demands[i].reserved += task.reserved
            task = task.next
        return kinds

    cdef int leaves_wanted(self, Task* task, double now_s) noexcept nogil:
        """How many more positions a task could have at the network now.

        With none in flight, 0 means that the task is done.
        """
        cdef double left = task.stopper.quota - task.stopper.claimed.load()
        cdef double time_left_s = task.stopper.deadline_s - now_s
        if task.stopper.is_stopped.load() or left <= 0 or time_left_s <= 0 or task.is_stalled:
            return 0
        if task.root == NULL:
            return <int>min(left, <double>MAX_BATCH * self.callers)
        if is_decided(&task.stopper, task.root, now_s):
            task.stopper.is_stopped.store(True)
            return 0
        cdef double visits = task.root.stats.read().visits, per_device = 1
        cdef int devices = self.gpus or self.callers
        if task.threads == 1:
            devices = 1
        elif self.gpus:
            per_device = self.gpu_leaves(task, visits, now_s)
        else:
            devices = min(task.threads or devices, devices)
            per_device = leaves_for_core(visits, devices)
        # No batch is begun that is not expected back before the deadline.
        per_device = min(per_device, time_left_s / max(task.leaf_s, 1e-9))
        cdef int capacity = (<Evaluator>task.kind.evaluator).batch_capacity(
            task.kind.width, task.kind.height
        )
        cdef int lanes = self.callers // self.gpus if self.gpus else 1
        cdef double allowed = devices * floor(min(per_device, <double>capacity * lanes))
        task.most_slots = <int>min(per_device, <double>capacity)
        if not self.gpus and task.holders >= devices:
            return 0
        return <int>max(min(allowed - task.reserved, left), 0.0)

    cdef double gpu_leaves(self, Task* task, double visits, double now_s) noexcept nogil:
        """The leaves that a search should have at each GPU."""
        cdef const BatchTimes* times = &self.times[task.kind.width * task.kind.height]
        cdef double rate = self.gpus * positions_per_second(times)
        cdef double left = task.stopper.quota - task.stopper.claimed.load()
        cdef double to_come = min(left, rate * (task.stopper.deadline_s - now_s))
        if task.is_endless:
            to_come = max(visits, rate * ENDLESS_HORIZON_S)
        cdef double leaves = min(
            leaves_for_gpu(times, visits + to_come, self.gpus),
            leaves_for_young_tree(visits) / self.gpus,
        )
        leaves = max(leaves, leaves_for_core(visits, self.gpus), <double>task.threads / self.gpus)
        # Share out what is left evenly, since a small last batch takes as long as a large one.
        return ceil(left / self.gpus / max(floor(left / self.gpus / leaves + 0.5), 1.0))

    cdef void deal(self, Assignment* assignment, int slots) noexcept nogil:
        """Share `slots` out among the tasks of the assignment's kind, and put those last."""
        cdef Task* task = self.first
        cdef Share* share
        cdef int count = 0, dealt, before = 0, i
        while task and count < slots:
            if task.offer and same_kind(&task.kind, &assignment.kind):
                share = &assignment.shares[count]
                share.task, share.slots = task, 1
                count += 1
            task = task.next
        dealt = count
        while before < dealt < slots:
            before = dealt
            for i in range(count):
                share = &assignment.shares[i]
                if dealt < slots and share.slots < min(share.task.offer, share.task.most_slots):
                    share.slots += 1
                    dealt += 1
        assignment.share_count, assignment.slots = count, dealt
        for i in range(count):
            open_share(&assignment.shares[i])
            task = assignment.shares[i].task
            task.served_at = self.batches + 1
            self.unlink(task)
            self.append(task)

    cdef void append(self, Task* task) noexcept nogil:
        task.previous = self.last
        task.next = NULL
        task.is_open = True
        if self.last:
            self.last.next = task
        else:
            self.first = task
        self.last = task

    cdef void unlink(self, Task* task) noexcept nogil:
        task.is_open = False
        if task.previous:
            task.previous.next = task.next
        else:
            self.first = task.next
        if task.next:
            task.next.previous = task.previous
        else:
            self.last = task.previous

    cdef void end(self, Task* task) noexcept nogil:
        """Hand a task that no worker holds to `take_ended`. It may be freed at once."""
        self.unlink(task)
        self.ended_monitor.lock()
        task.next = self.ended
        self.ended = task
        self.ended_monitor.wake_one()
        self.ended_monitor.unlock()


cdef inline bint same_kind(const BatchKind* one, const BatchKind* other) noexcept nogil:
    return (
        one.width == other.width and one.height == other.height and one.leaves == other.leaves
        and one.evaluator == other.evaluator
    )


cdef inline void open_share(Share* share) noexcept nogil:
    """Note in a task that a worker now holds this share of it."""
    cdef Task* task = share.task
    task.holders += 1
    task.reserved += share.slots
    if task.root == NULL:
        share.first_position = task.stopper.claimed.fetch_add(share.slots)
    share.returns_before = task.returns
    share.random = Random(random_bits(&task.random))
    share.count = 0
    share.has_grown = share.is_stalled = False
    share.fault = NO_FAULT
