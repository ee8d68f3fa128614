// Quantization to int16, such that no 32-bit sum can overflow.
//
// Each row of activations and each column of weights has its own step: the real value of the
// integer 1. A value is stored as round(value / step). A row's step is chosen as it is rounded, so
// no calibration data is needed.
//
// The steps bound Euclidean lengths. One side's vectors are scaled to a length of at most
// SHORT_LENGTH, and the other's to at most LONG_LENGTH, with no single value beyond SHORT_LENGTH.
// By the Cauchy-Schwarz inequality, |a . b| <= |a| |b|, so every sum and partial sum is at most
// SHORT_LENGTH * LONG_LENGTH, just under 2^31, whatever the values are. Rounding moves each value
// by at most 1/2, and so adds at most sqrt(depth) / 2 to a length.
#pragma once

#include <float.h>
#include <math.h>

#include "elementwise.h"

namespace katacy {
namespace {

constexpr float SHORT_LENGTH = 32600, LONG_LENGTH = 64800;
// Every value fits int16, and every sum int32. The margins are 64 for rounding the deepest
// product's 16,384 terms, and 0.1% for fp32's own errors.
static_assert(SHORT_LENGTH * 1.001 + 64 < 32767);
static_assert((SHORT_LENGTH * 1.001 + 64) * (LONG_LENGTH * 1.001 + 64) < 2147483647.0);
// Added to lengths, so that a step is never 0, even if the values are 0 or their squares underflow.
constexpr float LEAST_LENGTH = 1e-16f;

// The 32-bit words in a row. In int16, each holds channels c and c + LANES of a group of 2 * LANES.
// In int8, it holds four successive channels.
template <Precision P>
constexpr int row_words(int channels) {
  return P == INT8 ? channels / 4 : P == INT16 ? round_up(channels, 2 * LANES) / 2 : channels;
}

// round(x * factor), as an integer in each lane's low bits. See ROUNDER.
INLINE Vec rounded(Vec x, Vec factor) { return mul_add(x, factor, splat(ROUNDER)); }

// The steps that scale vectors to SHORT_LENGTH, given their sums of squares.
INLINE Vec short_steps(Vec squares) {
  return (root(squares) + splat(LEAST_LENGTH)) * splat(1 / SHORT_LENGTH);
}

// The step for one row whose sum of squares overflows fp32.
NO_INLINE float huge_step(const float* row, int channels) {
  double squares = 0;
  for (int c = 0; c < channels; c++) squares += static_cast<double>(row[c]) * row[c];
  return static_cast<float>(sqrt(squares) / SHORT_LENGTH);
}

// Quantize at most LANES rows to SHORT_LENGTH. `put(row, step)` records a row's step and returns
// where its words go, or null to skip it.
template <class Put>
INLINE void quantize_rows(Rows from, int rows, int channels, Vec squares, const Put& put) {
  float steps[LANES], factors[LANES];
  Vec all_steps = short_steps(squares);
  store(steps, all_steps);
  store(factors, splat(1) / all_steps);
  for (int row = 0; row < rows; row++) {
    const float* in = from[row];
    if (steps[row] > FLT_MAX) {
      steps[row] = huge_step(in, channels);
      factors[row] = 1 / steps[row];
    }
    float* out = put(row, steps[row]);
    if (!out) continue;
    Vec factor = splat(factors[row]);
    int c = 0;
    for (; c + 2 * LANES <= channels; c += 2 * LANES, out += LANES)
      store(out, row_pairs(rounded(load(in + c), factor), rounded(load(in + c + LANES), factor)));
    if (c < channels) {
      Vec low = load_first(in + c, channels - c);
      Vec high = load_first(in + c + LANES, channels - c - LANES);
      store(out, row_pairs(rounded(low, factor), rounded(high, factor)));
    }
  }
}

// The steps that scale LANES columns to at most LONG_LENGTH, with no value beyond SHORT_LENGTH.
INLINE Vec long_steps(Rows from, int rows) {
  Vec largest = splat(LEAST_LENGTH), squares = zero();
  for (int row = 0; row < rows; row++) {
    Vec x = load(from[row]);
    largest = max(largest, max(x, zero() - x));
  }
  // Scale the values down so that no square overflows, by a factor that is never denormal.
  Vec shrink = splat(0.25f) / largest;
  for (int row = 0; row < rows; row++) {
    Vec x = load(from[row]) * shrink;
    squares = mul_add(x, x, squares);
  }
  return largest * max(splat(1 / SHORT_LENGTH), root(squares) * splat(4 / LONG_LENGTH));
}

// Quantize a panel of `vectors` * LANES columns to LONG_LENGTH, pairing its rows as quantize_rows
// pairs channels. The result is a row of steps, and then the rows of words.
NO_INLINE void quantize_columns(Rows from, int rows, int vectors, float* panel) {
  Rows words{panel + vectors * LANES, vectors * LANES};
  for (int c = 0; c < vectors * LANES; c += LANES) {
    Vec steps = long_steps(from.from(0, c), rows), factor = splat(1) / steps;
    store(panel + c, steps);
    auto value = [&](int row) {
      return rounded(row < rows ? load(from[row] + c) : zero(), factor);
    };
    for (int word = 0; word < row_words<INT16>(rows); word++) {
      int row = word + word / LANES * LANES;
      store(words[word] + c, column_pairs(value(row), value(row + LANES)));
    }
  }
}

}  // namespace
}  // namespace katacy
