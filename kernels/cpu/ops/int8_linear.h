// Matrix products and the gated feed-forward layer in int8. Before a row is rounded, it is centred
// (centring.h) and its channels are mixed (mixer.h).
#pragma once

#include "centring.h"

namespace katacy {
namespace {

// Fill `block` with the rows of `from`: RMS-normed if `epsilon` is not 0, passed through
// Mixer::apply, and quantized.
template <Grouping GROUPING = SHORT_GROUPS>
NO_INLINE void fill_mixed(const Block<INT8>& block, Rows from, float epsilon, const Mixer& mixer,
                          const float* offsets, const Prologue* prologue, Arena scratch) {
  const int channels = block.channels;
  Rows staged{scratch.take(LANES * channels), channels};
  for (int first = 0; first < block.rows; first += LANES) {
    int count = min(LANES, block.rows - first);
    float factors[LANES];
    if (epsilon)
      store(factors,
            inverse_rms(row_squares(from.from(first), count, channels), channels, epsilon));
    mixer.apply(from.from(first), staged, count, offsets, prologue, epsilon ? factors : nullptr);
    round_rows_to_int8<GROUPING>(staged, count, channels, [&](int row, float step) {
      block.steps[first + row] = step;
      return block.words[first + row];
    });
  }
}

template <>
struct Linear<INT8> {
  const Operation& op;
  Prologue prologue;
  Bias bias;
  Centring centring;
  Matrix<INT8> matrix;

  Linear(const Operation& op, Arena& arena)
      : op(op),
        prologue(op, arena),
        bias(op, arena),
        centring(op.source.channels, op.target.channels, arena),
        matrix(op.source.channels, op.target.channels, arena, 1, 1,
               op.coarse ? LONGEST_GROUPS : SHORT_GROUPS) {}

  void pack(const Arrays& arrays, Arena scratch) const {
    prologue.pack(arrays);
    bias.pack(op, arrays);
    centring.mixer.pack();
    pack_matrix(matrix, arrays.weights, op.target.channels, scratch,
                [&](Range span, float* columns) { centring.pack(span, columns); });
  }

  void run(const Context& context) const {
    centring.measure(context, op, op.elementwise ? &prologue : nullptr, &bias);
    auto fill = [&](const Block<INT8>& block, Rows source, int position, Arena scratch) {
      Prologue here = prologue.at(op, context, position, scratch);
      auto fill_rows = op.coarse ? fill_mixed<LONGEST_GROUPS> : fill_mixed<SHORT_GROUPS>;
      fill_rows(block, source, op.epsilon, centring.mixer, centring.offsets(context, position),
                op.elementwise ? &here : nullptr, scratch);
      return centring.bias(context, position);
    };
    multiply_blocks(op, context, matrix, fill);
  }
};

// The hidden rows are mixed but not centred: they exist only a block at a time, too late to sample.
template <>
struct FeedForward<INT8> {
  const Operation& op;
  Centring centring;
  Mixer hidden_mixer;
  Matrix<INT8> up, down;

  FeedForward(const Operation& op, Arena& arena)
      : op(op),
        centring(op.target.channels, 2 * op.hidden, arena, 2),
        hidden_mixer(op.hidden, arena),
        up(op.target.channels, 2 * op.hidden, arena, 1, 2),
        down(op.hidden, op.target.channels, arena) {}

  void pack(const Arrays& arrays, Arena scratch) const {
    centring.mixer.pack();
    hidden_mixer.pack();
    pack_matrix(up, arrays.weights, op.hidden, scratch,
                [&](Range span, float* columns) { centring.pack(span, columns); });
    pack_matrix(down, arrays.down, op.target.channels, scratch, [&](Range span, float* columns) {
      hidden_mixer.apply_to_weights(columns, span.size() * LANES);
    });
  }

  void run(const Context& context) const {
    centring.measure(context, op, nullptr, nullptr);
    for_blocks(context, op.target, op.target.channels + op.hidden,
               [&](int position, Range rows, Arena scratch) {
                 run_block(context, position, rows, scratch);
               });
  }

  void run_block(const Context& context, int position, Range rows, Arena scratch) const {
    const int channels = op.target.channels;
    const double work = 1.0 * rows.size() * channels * op.hidden;
    Rows target = rows_of(context, op.target, position).from(rows.begin);
    Block<INT8> input(rows.size(), channels, scratch), rounded(rows.size(), op.hidden, scratch);
    // Padding each row by a cache line keeps the rows of a tile in different cache sets.
    Block<FP32> hidden(rows.size(), op.hidden + LINE_FLOATS, scratch);
    fill_mixed(input, target, op.epsilon, centring.mixer, centring.offsets(context, position),
               nullptr, scratch);
    lap(context, MATRIX_INPUT);
    RowPrefetcher next{target.from(rows.size()), channels, rows.size(), 1};
    input.times(up, hidden.words, GATE, centring.bias(context, position), &next);
    lap(context, MATRIX_PRODUCT, 2 * work);
    fill_mixed(rounded, hidden.words, 0, hidden_mixer, nullptr, nullptr, scratch);
    lap(context, MATRIX_INPUT);
    rounded.times(down, target, ADD, nullptr);
    lap(context, MATRIX_PRODUCT, work);
  }
};

}  // namespace
}  // namespace katacy
