// Turns the nine taps of a 3x3 convolution into a matrix for each element, a panel at a time.
#pragma once

#include "../product.h"
#include "transforms.h"

namespace katacy {
namespace {

class WinogradWeights {
 public:
  WinogradWeights(int inputs, Arena& scratch)
      : inputs(inputs),
        taps(scratch.take(9 * inputs * PANEL_COLUMNS)),
        across(scratch.take(3 * inputs * PANEL_COLUMNS)),
        both(scratch.take(inputs * PANEL_COLUMNS)) {}

  // Begin a panel, from weights of [9 * inputs, outputs].
  void read(const float* weights, int outputs, Range span) {
    columns = span.size() * LANES, tile_column = -1;
    for (int c = 0; c < columns; c += LANES)
      copy_columns(weights, 9 * inputs, outputs, span.begin * LANES + c, {taps + c, columns});
  }

  // This and the next two methods return [inputs, columns]. Those two share one buffer, so each
  // call overwrites the last one's result.
  float* tap(int index) const { return taps + index * inputs * columns; }

  float* sum_of_taps() const {
    for (int i = 0, size = inputs * columns; i < size; i += LANES) {
      Vec sum = zero();
      UNROLL for (int index = 0; index < 9; index++) sum = sum + load(taps + index * size + i);
      store(both + i, sum);
    }
    return both;
  }

  // The weights of one element. Asking in order reuses each horizontal transform six times.
  float* element(int index) {
    if (index / 6 != tile_column) {
      tile_column = index / 6;
      for (int y = 0; y < 3; y++) combine(tap(3 * y), tile_column, across + y * inputs * columns);
    }
    combine(across, index % 6, both);
    return both;
  }

 private:
  const int inputs;
  float *const taps, *const across, *const both;
  int columns = 0;
  int tile_column = -1;  // The column of the tile whose horizontal transform is in `across`.

  // One element of the 1D transform of three successive matrices.
  NO_INLINE void combine(const float* three, int element, float* to) const {
    const int size = inputs * columns;
    Vec weights[3];
    for (int tap = 0; tap < 3; tap++) weights[tap] = splat(filter_coefficient(element, tap));
    for (int i = 0; i < size; i += LANES) {
      Vec sum = mul_add(weights[1], load(three + size + i), weights[0] * load(three + i));
      store(to + i, mul_add(weights[2], load(three + 2 * size + i), sum));
    }
  }
};

}  // namespace
}  // namespace katacy
