// Shares the cores among the threads that call a Runner.
//
// There is one slot for each core. A caller acquires a slot, and evaluates its own batch on its own
// thread. When there are fewer callers than cores, a caller splits each operation into tasks, and
// helper threads take some of them. So many callers run side by side with no hand-offs, and a lone
// caller still uses every core. Idle helpers spin briefly, and then sleep.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "platform.h"

namespace katacy {

class ThreadPool;

// One caller's scratch memory, and the tasks that it currently offers to helpers.
struct alignas(64) CallerSlot {
  CallerSlot(ThreadPool& pool, int index, size_t scratch_floats)
      : pool(pool), index(index), scratch(scratch_floats) {}

  ThreadPool& pool;
  const int index;
  const Pages scratch;
  std::atomic<bool> taken{false};        // Changes under the pool's mutex.
  std::atomic<double> released_at_s{0};  // Relaxed.
  // The number of tasks in the high 32 bits, and the next unclaimed index in the low 32. Storing it
  // with release order publishes `task` and `argument`.
  std::atomic<uint64_t> task_counter{0};
  std::atomic<int> finished{0};  // Each increment releases a task's results.
  Task task = nullptr;
  const void* argument = nullptr;
};

double now_s();

class ThreadPool {
 public:
  ThreadPool(int threads, size_t scratch_floats);
  ~ThreadPool();

  // Use no more than this many of the threads from now on.
  void limit(int threads);
  // Take a slot, waiting while all are in use.
  CallerSlot& acquire();
  void release(CallerSlot& slot);
  // How many threads the caller in `slot` can expect to work for it now, itself included.
  int threads_available(const CallerSlot& slot) const;
  // Run `count` tasks on the calling thread and any spare helpers, and wait for them all.
  void run_shared(CallerSlot& slot, int count, Task task, const void* argument);

 private:
  struct Helper {
    explicit Helper(size_t scratch_floats) : scratch(scratch_floats) {}
    const Pages scratch;
    std::condition_variable wake;
    std::atomic<bool> asleep{false};  // Changes under the pool's mutex.
    std::thread thread;
  };

  void run_helper(int index);
  void stop();
  int spare_threads() const { return threads.load() - active_callers.load(); }

  std::deque<CallerSlot> slots;
  std::deque<Helper> helpers;
  std::mutex mutex;
  std::condition_variable slot_freed;
  std::atomic<int> threads, active_callers{0};  // Both change under `mutex`.
  bool stopping = false;                        // Under `mutex`.
};

}  // namespace katacy
