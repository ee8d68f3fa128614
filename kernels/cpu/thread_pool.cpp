#include "thread_pool.h"

#include <algorithm>
#include <chrono>

namespace katacy {
namespace {

// A caller that released its slot this recently will likely be back, so it still counts as one.
constexpr double RETURN_S = 500e-6;
// A helper spins this long for the next operation's tasks before it sleeps.
constexpr double SPIN_S = 300e-6;
constexpr int SPINS_BEFORE_YIELDING = 200;

// Claim and run one of the slot's tasks. Returns false if none is left.
bool take_task(CallerSlot& slot, Scratch scratch) {
  uint64_t task_counter = slot.task_counter.load(std::memory_order_relaxed);
  do {
    if (static_cast<uint32_t>(task_counter) >= task_counter >> 32) return false;
  } while (!slot.task_counter.compare_exchange_weak(task_counter, task_counter + 1,
                                                    std::memory_order_acquire));
  slot.task(slot.argument, static_cast<uint32_t>(task_counter), scratch);
  slot.finished.fetch_add(1, std::memory_order_release);
  return true;
}

// Spin at first, and then yield, in case the awaited thread is waiting for this very core.
void pause(int spins) { spins < SPINS_BEFORE_YIELDING ? relax() : std::this_thread::yield(); }

}  // namespace

double now_s() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

ThreadPool::ThreadPool(int threads, size_t scratch_floats) : threads(threads) {
  for (int i = 0; i < threads; i++) slots.emplace_back(*this, i, scratch_floats);
  for (int i = 1; i < threads; i++) helpers.emplace_back(scratch_floats);
  try {
    for (int i = 0; i < threads - 1; i++)
      helpers[i].thread = std::thread(&ThreadPool::run_helper, this, i);
  } catch (...) {
    stop();
    throw;
  }
}

ThreadPool::~ThreadPool() { stop(); }

void ThreadPool::stop() {
  {
    std::lock_guard lock(mutex);
    stopping = true;
  }
  for (Helper& helper : helpers) {
    helper.wake.notify_one();
    if (helper.thread.joinable()) helper.thread.join();
  }
}

void ThreadPool::limit(int count) {
  std::lock_guard lock(mutex);
  threads = std::clamp(count, 1, static_cast<int>(slots.size()));
  slot_freed.notify_all();
}

CallerSlot& ThreadPool::acquire() {
  thread_local size_t last_used = 0;  // That slot's memory is likely in this core's cache.
  std::unique_lock lock(mutex);
  slot_freed.wait(lock, [&] { return spare_threads() > 0; });
  if (last_used >= slots.size() || slots[last_used].taken)
    for (last_used = 0; slots[last_used].taken;) last_used++;
  active_callers++;
  slots[last_used].taken = true;
  return slots[last_used];
}

void ThreadPool::release(CallerSlot& slot) {
  slot.released_at_s.store(now_s(), std::memory_order_relaxed);
  std::lock_guard lock(mutex);
  slot.taken = false;
  active_callers--;
  slot_freed.notify_one();
}

int ThreadPool::threads_available(const CallerSlot& slot) const {
  // With over half of the cores taken, there are too few helpers to give each caller one.
  if (2 * active_callers > threads) return 1;
  double recently_s = now_s() - RETURN_S;
  int callers = 1;
  for (const CallerSlot& other : slots)
    if (&other != &slot)
      callers += other.taken || other.released_at_s.load(std::memory_order_relaxed) > recently_s;
  return std::max(1, threads / callers);
}

void ThreadPool::run_shared(CallerSlot& slot, int count, Task task, const void* argument) {
  slot.task = task;
  slot.argument = argument;
  slot.finished.store(0, std::memory_order_relaxed);
  slot.task_counter.store(static_cast<uint64_t>(count) << 32, std::memory_order_release);
  for (int i = 0, wanted = std::min(spare_threads(), static_cast<int>(helpers.size())); i < wanted;
       i++) {
    // This read can miss a helper that is just falling asleep. That only costs time, since the
    // caller runs whatever tasks are left.
    if (!helpers[i].asleep) continue;
    std::lock_guard lock(mutex);
    helpers[i].asleep = false;
    helpers[i].wake.notify_one();
  }
  while (take_task(slot, slot.scratch.all())) {
  }
  for (int spins = 0; slot.finished.load(std::memory_order_acquire) < count; spins++) pause(spins);
}

void ThreadPool::run_helper(int index) {
  FlushDenormals flush;
  Helper& self = helpers[index];
  while (true) {
    {
      std::unique_lock lock(mutex);
      self.asleep = true;
      self.wake.wait(lock, [&] { return stopping || !self.asleep; });
      if (stopping) return;
    }
    double worked_at_s = now_s();
    for (int spins = 0; index < spare_threads() && now_s() < worked_at_s + SPIN_S; pause(spins++))
      for (CallerSlot& slot : slots)
        if (take_task(slot, self.scratch.all())) worked_at_s = now_s(), spins = 0;
  }
}

void run_tasks(const Context& context, int count, Task task, const void* argument) {
  CallerSlot& slot = *context.slot;
  if (context.threads > 1 && count > 1) return slot.pool.run_shared(slot, count, task, argument);
  for (int index = 0; index < count; index++) task(argument, index, slot.scratch.all());
}

}  // namespace katacy
