#include "team.h"

#include <algorithm>
#include <chrono>

namespace katacy {
namespace {

// A caller that left this recently is likely to be back, so its core is not lent out.
constexpr double RETURN_S = 500e-6;
// A helper waits this long for the next operation's tasks before it sleeps.
constexpr double PATIENCE_S = 300e-6;
constexpr int SPINS_BEFORE_YIELDING = 200;

// Run one of the seat's tasks, if any is left.
bool take_task(Seat& seat, Scratch scratch) {
  uint64_t tickets = seat.tickets.load(std::memory_order_relaxed);
  do {
    if (static_cast<uint32_t>(tickets) >= tickets >> 32) return false;
  } while (!seat.tickets.compare_exchange_weak(tickets, tickets + 1, std::memory_order_acquire));
  seat.task(seat.argument, static_cast<uint32_t>(tickets), scratch);
  seat.finished.fetch_add(1, std::memory_order_release);
  return true;
}

// Yielding matters where the thread we wait for shares our core with us.
void pause(int spins) { spins < SPINS_BEFORE_YIELDING ? relax() : std::this_thread::yield(); }

}  // namespace

double now_s() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

Team::Team(int threads, size_t scratch_floats) : threads(threads) {
  for (int i = 0; i < threads; i++) seats.emplace_back(*this, i, scratch_floats);
  for (int i = 1; i < threads; i++) helpers.emplace_back(scratch_floats);
  try {
    for (int i = 0; i < threads - 1; i++) helpers[i].thread = std::thread(&Team::help, this, i);
  } catch (...) {
    stop();
    throw;
  }
}

Team::~Team() { stop(); }

void Team::stop() {
  {
    std::lock_guard lock(mutex);
    stopping = true;
  }
  for (Helper& helper : helpers) {
    helper.wake.notify_one();
    if (helper.thread.joinable()) helper.thread.join();
  }
}

void Team::limit(int count) {
  std::lock_guard lock(mutex);
  threads = std::clamp(count, 1, static_cast<int>(seats.size()));
  seat_freed.notify_all();
}

Seat& Team::sit() {
  thread_local size_t favorite = 0;  // That seat's memory is in this core's cache.
  std::unique_lock lock(mutex);
  seat_freed.wait(lock, [&] { return spare_threads() > 0; });
  if (favorite >= seats.size() || seats[favorite].taken)
    for (favorite = 0; seats[favorite].taken;) favorite++;
  seated++;
  seats[favorite].taken = true;
  return seats[favorite];
}

void Team::leave(Seat& seat) {
  seat.left_at_s.store(now_s(), std::memory_order_relaxed);
  std::lock_guard lock(mutex);
  seat.taken = false;
  seated--;
  seat_freed.notify_one();
}

int Team::ways(const Seat& seat) const {
  if (2 * seated > threads) return 1;
  double recently_s = now_s() - RETURN_S;
  int callers = 1;
  for (const Seat& other : seats)
    if (&other != &seat)
      callers += other.taken || other.left_at_s.load(std::memory_order_relaxed) > recently_s;
  return std::max(1, threads / callers);
}

void Team::share(Seat& seat, int count, Task task, const void* argument) {
  seat.task = task;
  seat.argument = argument;
  seat.finished.store(0, std::memory_order_relaxed);
  seat.tickets.store(static_cast<uint64_t>(count) << 32, std::memory_order_release);
  for (int i = 0, wanted = std::min(spare_threads(), static_cast<int>(helpers.size())); i < wanted;
       i++) {
    if (!helpers[i].asleep) continue;  // To miss one costs time only: the caller does what is left.
    std::lock_guard lock(mutex);
    helpers[i].asleep = false;
    helpers[i].wake.notify_one();
  }
  while (take_task(seat, seat.scratch.all())) {
  }
  for (int spins = 0; seat.finished.load(std::memory_order_acquire) < count; spins++) pause(spins);
}

void Team::help(int index) {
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
    for (int spins = 0; index < spare_threads() && now_s() < worked_at_s + PATIENCE_S;
         pause(spins++))
      for (Seat& seat : seats)
        if (take_task(seat, self.scratch.all())) worked_at_s = now_s(), spins = 0;
  }
}

void run_tasks(const Context& context, int count, Task task, const void* argument) {
  Seat& seat = *context.seat;
  if (context.ways > 1 && count > 1) return seat.team.share(seat, count, task, argument);
  for (int index = 0; index < count; index++) task(argument, index, seat.scratch.all());
}

}  // namespace katacy
