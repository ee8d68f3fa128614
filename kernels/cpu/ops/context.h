// A kernel's view of memory and threads.
#pragma once

#include <stdlib.h>

#include "lanes.h"

namespace katacy {
namespace {

// A bump allocator that hands out whole cache lines. With null memory it only adds up the sizes.
// Passing one by value frees, on return, whatever the callee took.
struct Arena {
  Scratch memory;
  size_t used = 0;

  float* take(size_t floats) {
    float* start = memory.data ? memory.data + used : nullptr;
    used += (floats + LINE_FLOATS - 1) / LINE_FLOATS * LINE_FLOATS;
    if (used > memory.capacity) abort();  // The runner's bound is wrong.
    return start;
  }
};

// A view of a matrix whose rows lie `stride` floats apart.
struct Rows {
  float* data;
  ptrdiff_t stride;

  float* operator[](int row) const { return data + row * stride; }
  Rows from(int row, int column = 0) const { return {(*this)[row] + column, stride}; }
};

INLINE int point_count(const Context& context) { return context.width * context.height; }

// The rows of `tensor`, from the first one of `position` on.
INLINE Rows rows_of(const Context& context, const Tensor& tensor, int position) {
  Rows all{context.buffers[tensor.buffer], tensor.stride};
  return all.from(tensor.per_point ? position * point_count(context) : position, tensor.first);
}

// Prefetches the next panel of weights a little at a time, evenly over the work on this one.
struct PanelPrefetcher {
  const char* next;
  ptrdiff_t bytes_per_step;

  INLINE void advance() {
    prefetch_l2(next);
    next += bytes_per_step;
    PIN_POINTER(next);
  }
};

// Part `index` of [0, total), cut into `parts` nearly equal parts at multiples of `unit`.
struct Range {
  int begin, end;

  Range(int index, int parts, int total, int unit = 1)
      : begin(min(total, ceil_div(total, unit) * index / parts * unit)),
        end(min(total, ceil_div(total, unit) * (index + 1) / parts * unit)) {}
  int size() const { return end - begin; }
};

// Into how many parts to cut each of `count` items, so that the parts divide evenly among the
// threads, or else are so many that the remainder hardly matters.
INLINE int parts_for_threads(const Context& context, int count, int at_least = 1) {
  while (count * at_least % context.threads && count * at_least < 8 * context.threads) at_least++;
  return at_least;
}

// Call `body(index, scratch)` for each index below `count`, on the context's threads.
template <class Body>
void parallel(const Context& context, int count, const Body& body) {
  Task task = [](const void* argument, int index, Scratch scratch) {
    (*static_cast<const Body*>(argument))(index, Arena{scratch});
  };
  run_tasks(context, count, task, &body);
}

// When profiling, charge the time since the last call to `stage`.
INLINE void lap(const Context& context, Stage stage, double multiply_adds = 0) {
  if (context.profile) record_lap(*context.profile, stage, multiply_adds);
}

}  // namespace
}  // namespace katacy
