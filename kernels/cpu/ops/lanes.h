// Partial vectors, and sums and transpositions across lanes.
#pragma once

#include <string.h>

#include "../operation.h"
#include "../vector/vector.h"

namespace katacy {
namespace {

constexpr int LINE_FLOATS = 16;  // In a cache line.

constexpr int min(int a, int b) { return a < b ? a : b; }
constexpr int max(int a, int b) { return a > b ? a : b; }
constexpr int ceil_div(int a, int b) { return (a + b - 1) / b; }
constexpr int round_up(int a, int b) { return ceil_div(a, b) * b; }
constexpr int padded(int channels) { return round_up(channels, LANES); }

INLINE Vec zero() { return splat(0); }

INLINE Vec splat_bits(uint32_t word) {
  float value;
  memcpy(&value, &word, sizeof value);
  return splat(value);
}

INLINE Vec abs(Vec a) { return max(zero() - a, a); }

// Load a value that is used several times. GCC otherwise reads it from memory for each use.
INLINE Vec load_once(const float* p) {
  Vec value = load(p);
  PIN(value.v);
  return value;
}

// A mask of the lanes before `count`.
INLINE Vec first_lanes(int count) {
  static const int32_t ONES[2 * MAX_LANES] = {-1, -1, -1, -1, -1, -1, -1, -1,
                                              -1, -1, -1, -1, -1, -1, -1, -1};
  return load(reinterpret_cast<const float*>(ONES) + MAX_LANES - min(max(count, 0), LANES));
}

// Load with the lanes from `count` on cleared. All of them must be readable.
INLINE Vec load_first(const float* p, int count) {
  return count >= LANES ? load(p) : load(p) & first_lanes(count);
}

// Store the lanes before `count`, and leave the memory after them untouched.
INLINE void store_first(float* p, Vec a, int count) {
  if (count >= LANES) return store(p, a);
  float lanes[LANES];
  store(lanes, a);
  for (int i = 0; i < count; i++) p[i] = lanes[i];
}

// Lane i of the result is all the lanes of rows[i], combined pairwise by `combine`.
template <int COUNT = LANES, class Combine>
INLINE Vec reduce_lanes(const Vec* rows, Combine combine) {
  if constexpr (COUNT == 1) {
    return rows[0];
  } else {
    Vec a = reduce_lanes<COUNT / 2>(rows, combine);
    Vec b = reduce_lanes<COUNT / 2>(rows + COUNT / 2, combine);
    return combine(evens(a, b), odds(a, b));
  }
}

INLINE Vec lane_sums(const Vec* rows) {
  return reduce_lanes(rows, [](Vec a, Vec b) ALWAYS_INLINE { return a + b; });
}

INLINE Vec lane_maxima(const Vec* rows) {
  return reduce_lanes(rows, [](Vec a, Vec b) ALWAYS_INLINE { return max(a, b); });
}

// Transpose a LANES x LANES matrix in registers.
INLINE void transpose(Vec (&rows)[LANES]) {
  UNROLL for (int round = 1; round < LANES; round += round) {
    Vec next[LANES];
    UNROLL for (int i = 0; i < LANES / 2; i++) {
      next[i] = evens(rows[2 * i], rows[2 * i + 1]);
      next[i + LANES / 2] = odds(rows[2 * i], rows[2 * i + 1]);
    }
    UNROLL for (int i = 0; i < LANES; i++) rows[i] = next[i];
  }
}

}  // namespace
}  // namespace katacy
