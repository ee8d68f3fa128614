// Compact Winograd weights: a 3x3 convolution's nine taps in int16, transformed a panel at a time
// as the convolution runs. They take a quarter of the memory of the 36 elements, and more time,
// which suits weights that only a search's root uses.
//
// The transform is scaled to integer coefficients, and its results are integers below 2^24, which
// fp32 holds exactly. So the lengths that `pack` measures are exactly those of the columns that
// `transform` rounds, and the bound in quantize.h holds.
#pragma once

#include "weights.h"

namespace katacy {
namespace {

static_assert(SHORT_LENGTH * (9 + 6 + 4) * (9 + 6 + 4) < (1 << 24));

// Three taps to six elements, with integer coefficients. Multiplying element e by whole_scale(e)
// gives the true transform, that of filter_coefficient.
INLINE void transform_whole(Vec a, Vec b, Vec c, Vec (&elements)[6]) {
  Vec near_even = mul_add(splat(9), a, splat(4) * c), far_even = mul_add(splat(9), c, splat(4) * a);
  elements[0] = a;
  elements[1] = mul_add(splat(6), b, near_even);
  elements[2] = mul_add(splat(-6), b, near_even);
  elements[3] = mul_add(splat(6), b, far_even);
  elements[4] = mul_add(splat(-6), b, far_even);
  elements[5] = c;
}

constexpr float whole_scale(int element) {
  return element % 5 == 0 ? 1 : filter_coefficient(element, 0) / (element < 3 ? 9 : 4);
}

// For each vector of columns, it stores 36 rows of steps for the panels, 36 rows of factors that
// quantize the transformed taps, and then the nine taps of each word of input channels.
class WinogradTaps {
 public:
  WinogradTaps(int inputs, int outputs, Arena& arena)
      : inputs(inputs),
        depth(row_words<INT16>(inputs)),
        data(arena.take(static_cast<size_t>(ceil_div(outputs, LANES)) * rows() * LANES)) {}

  // The distance between the panels that `transform` writes. They fall in different cache sets.
  int panel_floats(Range span) const {
    return round_up(panel_rows<INT16>(depth) * span.size() * LANES, 2 * LINE_FLOATS) + LINE_FLOATS;
  }

  NO_INLINE void pack(Range span, const WinogradWeights& weights) const {
    for (int v = span.begin; v < span.end; v++) {
      Vec step = round_taps({weights.tap(0) + (v - span.begin) * LANES, span.size() * LANES}, v);
      Vec largest[ELEMENTS] = {}, squares[ELEMENTS] = {};
      for_elements(v, [&](int, int element, Vec low, Vec high) {
        largest[element] = max(largest[element], max(abs(low), abs(high)));
        squares[element] = squares[element] + mul_add(low, low, high * high);
      });
      for (int e = 0; e < ELEMENTS; e++) {
        Vec steps = max(max(largest[e], splat(1)) * splat(1 / SHORT_LENGTH),
                        root(squares[e]) * splat(1 / LONG_LENGTH));
        store(vector(v)[e], steps * splat(whole_scale(e / 6) * whole_scale(e % 6)) * step);
        store(vector(v)[ELEMENTS + e], splat(1) / steps);
      }
    }
  }

  // Write a panel for each element, as Matrix<INT16> would hold it.
  NO_INLINE void transform(Range span, float* panels) const {
    const int columns = span.size() * LANES;
    for (int v = span.begin; v < span.end; v++) {
      const Rows out{panels + (v - span.begin) * LANES, panel_floats(span)};
      const Rows steps = vector(v), factors = steps.from(ELEMENTS);
      for (int e = 0; e < ELEMENTS; e++) store(out[e], load(steps[e]));
      for_elements(v, [=](int word, int element, Vec low, Vec high) {
        Vec factor = load(factors[element]);
        store(out[element] + (1 + word) * columns,
              column_pairs(rounded(low, factor), rounded(high, factor)));
      });
    }
  }

 private:
  const int inputs, depth;
  float* const data;

  int rows() const { return 2 * ELEMENTS + 9 * depth; }
  Rows vector(int v) const { return {data + static_cast<size_t>(v) * rows() * LANES, LANES}; }

  // `from` is [9 * inputs, LANES]. Returns the value of one step.
  Vec round_taps(Rows from, int v) const {
    Vec largest = splat(LEAST_LENGTH);
    for (int row = 0; row < 9 * inputs; row++) largest = max(largest, abs(load(from[row])));
    Vec step = largest * splat(1 / SHORT_LENGTH), factor = splat(1) / step;
    for (int word = 0; word < depth; word++)
      for (int tap = 0; tap < 9; tap++) {
        auto value = [&](int row) {
          return rounded(row < inputs ? load(from[tap * inputs + row]) : zero(), factor);
        };
        int row = word + word / LANES * LANES;
        store(vector(v)[2 * ELEMENTS + 9 * word + tap],
              column_pairs(value(row), value(row + LANES)));
      }
    return step;
  }

  // Call `use(word, element, low, high)` with the transformed weights of a word's two channels.
  template <class Use>
  INLINE void for_elements(int v, const Use& use) const {
    // A dot product with (1, 0) or (0, 1) extracts one int16 of each word.
    const Vec one = splat(ROUNDER + 1), none = splat(ROUNDER);
    const Vec picks[2] = {row_pairs(one, none), row_pairs(none, one)};
    Rows words = vector(v).from(2 * ELEMENTS);
    for (int word = 0, end = depth; word < end; word++, words = words.from(9)) {
      UNROLL for (int c = 0; c < 9 * LANES; c += LINE_FLOATS) prefetch_l2(words[9 * 16] + c);
      Vec across[2][3][6];
      UNROLL for (int half = 0; half < 2; half++) {
        auto tap = [&](int i) {
          return int_to_float(dot_pairs(picks[half], load(words[i]), Sums()));
        };
        UNROLL for (int y = 0; y < 3; y++)
            transform_whole(tap(3 * y), tap(3 * y + 1), tap(3 * y + 2), across[half][y]);
      }
      UNROLL for (int j = 0; j < 6; j++) {
        Vec low[6], high[6];
        transform_whole(across[0][0][j], across[0][1][j], across[0][2][j], low);
        transform_whole(across[1][0][j], across[1][1][j], across[1][2][j], high);
        UNROLL for (int i = 0; i < 6; i++) use(word, 6 * j + i, low[i], high[i]);
      }
    }
  }
};

}  // namespace
}  // namespace katacy
