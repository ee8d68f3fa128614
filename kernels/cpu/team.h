// Shares the cores between callers. Each caller takes a seat and works on its own batch. While
// seats are empty, helper threads take tasks from the others. Idle helpers sleep.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "platform.h"

namespace katacy {

class Team;

struct alignas(64) Seat {
  Seat(Team& team, int index, size_t scratch_floats)
      : team(team), index(index), scratch(scratch_floats) {}

  Team& team;
  const int index;
  const Pages scratch;
  std::atomic<bool> taken{false};    // Changes under the team's mutex.
  std::atomic<double> left_at_s{0};  // Relaxed.
  // The number of tasks, times 2^32, plus the next one. Storing it releases `task` and `argument`.
  std::atomic<uint64_t> tickets{0};
  std::atomic<int> finished{0};  // Each increment releases a task's results.
  Task task = nullptr;
  const void* argument = nullptr;
};

double now_s();

class Team {
 public:
  Team(int threads, size_t scratch_floats);
  ~Team();

  // Use no more than this many of the threads from now on.
  void limit(int threads);
  // Wait for a free seat.
  Seat& sit();
  void leave(Seat& seat);
  // How many threads the caller in `seat` can count on just now, itself included.
  int ways(const Seat& seat) const;
  void share(Seat& seat, int count, Task task, const void* argument);

 private:
  struct Helper {
    explicit Helper(size_t scratch_floats) : scratch(scratch_floats) {}
    const Pages scratch;
    std::condition_variable wake;
    std::atomic<bool> asleep{false};  // Changes under the team's mutex.
    std::thread thread;
  };

  void help(int index);
  void stop();
  int spare_threads() const { return threads.load() - seated.load(); }

  std::deque<Seat> seats;
  std::deque<Helper> helpers;
  std::mutex mutex;
  std::condition_variable seat_freed;
  std::atomic<int> threads, seated{0};  // Both change under `mutex`.
  bool stopping = false;                // Under `mutex`.
};

}  // namespace katacy
