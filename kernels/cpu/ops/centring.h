// Subtracts what a position's points have in common before they are rounded to int8, so that the 8
// bits are spent on how they differ:
//
//     x * W = (x - centre) * W + centre * W
//
// The centre is each channel's mean over a sample of points. The first product runs in int8. The
// second is a single row, runs in int16, and is added as a bias. The identity holds for any centre,
// so a rough one only costs a little precision.
#pragma once

#include "linear.h"
#include "mixer.h"

namespace katacy {
namespace {

struct Centring {
  Mixer mixer;
  Matrix<INT16> weights;  // For a convolution, the sum of its taps.

  Centring(int inputs, int outputs, Arena& arena, int unit = 1)
      : mixer(inputs, arena), weights(inputs, outputs, arena, 1, unit) {}

  // Store a panel's weights in int16, and then mix `columns` in place for the int8 product.
  void pack(Range span, float* columns) const {
    weights.pack(span, columns, weights.at(span));
    mixer.apply_to_weights(columns, span.size() * LANES);
  }

  // What `measure` found for a position: the offsets that make Mixer::apply subtract the centre.
  float* offsets(const Context& context, int position) const {
    return context.centres + position * (padded(mixer.channels) + weights.vectors * LANES);
  }

  // What `measure` found for a position: centre * W, plus the operation's own bias.
  float* bias(const Context& context, int position) const {
    return offsets(context, position) + padded(mixer.channels);
  }

  // Find each position's centre, after the prologue. `prologue` and `own_bias` may be null.
  void measure(const Context& context, const Operation& op, const Prologue* prologue,
               const Bias* own_bias) const {
    parallel(context, context.count, [&](int position, Arena scratch) {
      const int channels = mixer.channels;
      Block<FP32> sample(sample_size(context), channels, scratch);
      gather(context, rows_of(context, op.source, position), sample);
      if (prologue) {
        Prologue here = prologue->at(op, context, position, scratch);
        sample.fill(sample.words, op.epsilon, here, scratch);
      } else {
        sample.fill(sample.words, op.epsilon);
      }
      for (int c = 0; c < channels; c += LANES) {
        Vec sum = zero();
        for (int row = 0; row < sample.rows; row++) sum = sum + load(sample.words[row] + c);
        Vec mean = sum * splat(1.0f / sample.rows);
        store(sample.words[0] + c, mean);
        store(offsets(context, position) + c, zero() - mean * load(mixer.signs + c));
      }
      Block<INT16> centre(1, channels, scratch);
      centre.fill(sample.words, 0);
      const float* own = own_bias ? own_bias->at(op, context, position) : nullptr;
      centre.times(weights, {bias(context, position), 0}, STORE, own);
    });
    lap(context, CENTRING);
  }

 private:
  // A sample of n points leaves 1 + 1 / n times the variance that the true mean would.
  static int sample_size(const Context& context) { return 8 + point_count(context) / 32; }

  // The points go evenly down the board, and across it in steps of the golden ratio.
  static void gather(const Context& context, Rows source, const Block<FP32>& sample) {
    for (int i = 0; i < sample.rows; i++) {
      int y = (2 * i + 1) * context.height / (2 * sample.rows);
      int x = (618 * i + 309) % 1000 * context.width / 1000;
      memcpy(sample.words[i], source[y * context.width + x], sample.channels * sizeof(float));
    }
  }
};

}  // namespace
}  // namespace katacy
