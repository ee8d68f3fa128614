// The operations that sum over a whole position.
#pragma once

#include <math.h>

#include "elementwise.h"

namespace katacy {
namespace {

// Global pooling. `Pooling` in katacy/neuralnet/program/operations.py defines the three statistics.
struct Pooling {
  const Operation& op;
  Prologue prologue;

  Pooling(const Operation& op, Arena& arena) : op(op), prologue(op, arena) {}

  void pack(const Arrays& arrays, Arena) const { prologue.pack(arrays); }

  void run(const Context& context) const {
    parallel(context, context.count,
             [&](int position, Arena scratch) { pool(context, position, scratch); });
    lap(context, POOLING_AND_NORM);
  }

  void pool(const Context& context, int position, Arena scratch) const {
    const int channels = op.source.channels, points = point_count(context);
    Prologue here = prologue.at(op, context, position, scratch);
    Rows line{scratch.take(context.width * padded(channels)), padded(channels)};
    float *sums = scratch.take(channels), *maxima = scratch.take(channels);
    for (int y = 0; y < context.height; y++) {
      here.apply(rows_of(context, op.source, position).from(y * context.width), line,
                 context.width);
      for (int c = 0; c < channels; c += LANES) {
        Vec sum = y ? load(sums + c) : zero(), maximum = y ? load(maxima + c) : splat(-1);
        for (int x = 0; x < context.width; x++) {
          sum = sum + load(line[x] + c);
          maximum = max(maximum, load(line[x] + c));
        }
        store(sums + c, sum);
        store(maxima + c, maximum);
      }
    }
    float size = (sqrtf(static_cast<float>(points)) - 14) / 10;
    float* out = rows_of(context, op.target, position)[0];
    for (int c = 0; c < channels; c++) {
      float mean = out[c] = sums[c] / points;
      out[channels + c] = mean * size;
      out[2 * channels + c] = op.with_maximum ? maxima[c] : mean * (size * size - 0.1f);
    }
  }
};

// Divides each position, in place, by its root mean square over all points and channels.
struct BoardNorm {
  const Operation& op;

  BoardNorm(const Operation& op, Arena&) : op(op) {}

  void pack(const Arrays&, Arena) const {}

  void run(const Context& context) const {
    const int channels = op.target.channels, points = point_count(context);
    parallel(context, context.count, [&](int position, Arena) {
      Rows rows = rows_of(context, op.target, position);
      Vec squares = zero();
      for (int row = 0; row < points; row += LANES)
        squares = squares + row_squares(rows.from(row), min(LANES, points - row), channels);
      // Leave the sum of all lanes in every lane.
      for (int round = 1; round < LANES; round += round)
        squares = evens(squares, squares) + odds(squares, squares);
      Vec factor = inverse_rms(squares, points * channels, op.epsilon);
      for (int row = 0; row < points; row++)
        for (int c = 0; c < channels; c += LANES)
          store(rows[row] + c, load(rows[row] + c) * factor);
    });
    lap(context, POOLING_AND_NORM);
  }
};

}  // namespace
}  // namespace katacy
