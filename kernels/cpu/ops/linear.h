// Matrix products and the gated feed-forward layer, a block of rows at a time.
#pragma once

#include "product.h"

namespace katacy {
namespace {

constexpr int MAX_BLOCK_ROWS = 192;

// The left side of a product: a block of rows, normed and quantized for the matrix kernel.
template <Precision P>
struct Block {
  Rows words;
  float* steps;
  int rows, channels;

  Block(int rows, int channels, Arena& scratch) : rows(rows), channels(channels) {
    words.stride = round_up(row_words<P>(channels), LINE_FLOATS);
    words.data = scratch.take(rows * words.stride);
    steps = scratch.take(rows);
  }

  // Take the rows as they are, or RMS-normed if `epsilon` is not 0.
  void fill(Rows from, float epsilon) const {
    for (int row = 0; row < rows; row += LANES)
      fill_group(from.from(row), row, min(LANES, rows - row), epsilon);
  }

  // The same, with the prologue applied after the norm.
  void fill(Rows from, float epsilon, const Prologue& prologue, Arena scratch) const {
    Rows staged{scratch.take(LANES * padded(channels)), padded(channels)};
    for (int row = 0; row < rows; row += LANES) {
      int count = min(LANES, rows - row);
      float factors[LANES];
      if (epsilon)
        store(factors,
              inverse_rms(row_squares(from.from(row), count, channels), channels, epsilon));
      Rows to = P == INT16 ? staged : words.from(row);
      prologue.apply(from.from(row), to, count, epsilon ? factors : nullptr);
      if constexpr (P == INT16) fill_group(staged, row, count, 0);
    }
  }

  // Fill at most LANES rows. In int16 the norm's factor goes into the step, which costs nothing.
  NO_INLINE void fill_group(Rows from, int first, int count, float epsilon) const {
    float factors[LANES];
    Vec squares = row_squares(from, count, channels);
    store(factors, epsilon ? inverse_rms(squares, channels, epsilon) : splat(1));
    if constexpr (P == INT16) {
      quantize_rows(from, count, channels, squares, [&](int row, float step) {
        steps[first + row] = step * factors[row];
        return words[first + row];
      });
    } else {
      for (int row = 0; row < count; row++)
        for (int c = 0; c < channels; c += LANES)
          store(words[first + row] + c, load(from[row] + c) * splat(factors[row]));
    }
  }

  // Multiply these rows by each panel of `matrix` in turn. `bias` may be null.
  void times(const Matrix<P>& matrix, Rows out, Epilogue epilogue, const float* bias,
             RowPrefetcher* row_prefetcher = nullptr) const {
    for (int panel = 0; panel < matrix.panels; panel++) {
      Range span = matrix.span(panel);
      int column = span.begin / (epilogue == GATE ? 2 : 1) * LANES;
      Product product{words, steps, matrix.at(span), matrix.depth, out.from(0, column), epilogue};
      product.bias = bias ? bias + span.begin * LANES : nullptr;
      product.prefetch_next_panel = true;
      product.grouping = matrix.grouping;
      product.row_prefetcher = row_prefetcher;
      multiply<P>(product, rows, span.size());
    }
  }
};

// Pack `matrix.unit` matrices of [inputs, outputs], taking a vector from each in turn. Each panel's
// columns first pass through `prepare(span, columns)`.
template <Precision P, class Prepare>
void pack_matrix(const Matrix<P>& matrix, const float* weights, int outputs, Arena scratch,
                 const Prepare& prepare) {
  float* staged = scratch.take(static_cast<size_t>(matrix.inputs) * PANEL_COLUMNS);
  for (int panel = 0; panel < matrix.panels; panel++) {
    Range span = matrix.span(panel);
    for (int v = span.begin; v < span.end; v++) {
      const float* from = weights + static_cast<size_t>(v % matrix.unit) * matrix.inputs * outputs;
      Rows to{staged + (v - span.begin) * LANES, span.size() * LANES};
      copy_columns(from, matrix.inputs, outputs, v / matrix.unit * LANES, to);
    }
    prepare(span, staged);
    matrix.pack(span, staged, matrix.at(span));
  }
}

template <Precision P>
void pack_matrix(const Matrix<P>& matrix, const float* weights, int outputs, Arena scratch) {
  pack_matrix(matrix, weights, outputs, scratch, [](Range, float*) {});
}

// Cut each position's rows into blocks that fit the L2 budget at `row_floats` a row, and call
// `body(position, rows, scratch)` for each, in parallel.
template <class Body>
void for_blocks(const Context& context, const Tensor& tensor, int row_floats, const Body& body) {
  int rows = tensor.per_point ? point_count(context) : 1;
  int fitting = static_cast<int>(context.l2_bytes / sizeof(float) / row_floats);
  int most = max(4 * TILE_ROWS, min(fitting, MAX_BLOCK_ROWS));
  int parts = parts_for_threads(context, context.count, ceil_div(rows, most));
  parallel(context, context.count * parts, [&](int index, Arena scratch) {
    Range block(index % parts, parts, rows, TILE_ROWS);
    if (block.size()) body(index / parts, block, scratch);
  });
}

// Multiply the operation's source by `matrix`, a block of rows at a time. The precisions differ in
// `fill(block, source, position, scratch)`, which prepares a block and returns its bias or null.
template <Precision P, class Fill>
INLINE void multiply_blocks(const Operation& op, const Context& context, const Matrix<P>& matrix,
                            const Fill& fill) {
  int inputs = op.source.channels, outputs = op.target.channels;
  for_blocks(context, op.target, inputs + outputs, [&](int position, Range rows, Arena scratch) {
    Block<P> block(rows.size(), inputs, scratch);
    Rows source = rows_of(context, op.source, position).from(rows.begin);
    const float* biases = fill(block, source, position, scratch);
    lap(context, MATRIX_INPUT);
    Rows target = rows_of(context, op.target, position).from(rows.begin);
    RowPrefetcher next{source.from(rows.size()), inputs, rows.size(),
                       ceil_div(TILE_ROWS, matrix.panels)};
    block.times(matrix, target, op.accumulate ? ADD : STORE, biases, &next);
    lap(context, MATRIX_PRODUCT, 1.0 * rows.size() * inputs * outputs);
  });
}

// A matrix product, or 1x1 convolution, with its prologue, bias and residual. int8_linear.h has the
// int8 form.
template <Precision P>
struct Linear {
  const Operation& op;
  Prologue prologue;
  Bias bias;
  Matrix<P> matrix;

  Linear(const Operation& op, Arena& arena)
      : op(op),
        prologue(op, arena),
        bias(op, arena),
        matrix(op.source.channels, op.target.channels, arena) {}

  void pack(const Arrays& arrays, Arena scratch) const {
    prologue.pack(arrays);
    bias.pack(op, arrays);
    pack_matrix(matrix, arrays.weights, op.target.channels, scratch);
  }

  void run(const Context& context) const {
    auto fill = [&](const Block<P>& block, Rows source, int position, Arena scratch) {
      if (op.elementwise) {
        Prologue here = prologue.at(op, context, position, scratch);
        block.fill(source, op.epsilon, here, scratch);
      } else {
        block.fill(source, op.epsilon);
      }
      return op.biased ? bias.at(op, context, position) : nullptr;
    };
    multiply_blocks(op, context, matrix, fill);
  }
};

// target += (silu(x * up) * (x * gate)) * down, where x is the RMS-normed target. The matrix `up`
// holds vectors of up and gate weights in turn, so that the GATE epilogue finds them side by side.
template <Precision P>
struct FeedForward {
  const Operation& op;
  Matrix<P> up, down;

  FeedForward(const Operation& op, Arena& arena)
      : op(op),
        up(op.target.channels, 2 * padded(op.hidden), arena, 1, 2),
        down(op.hidden, op.target.channels, arena) {}

  void pack(const Arrays& arrays, Arena scratch) const {
    pack_matrix(up, arrays.weights, op.hidden, scratch);
    pack_matrix(down, arrays.down, op.target.channels, scratch);
  }

  void run(const Context& context) const {
    int channels = op.target.channels;
    for_blocks(context, op.target, channels + op.hidden,
               [&](int position, Range rows, Arena scratch) {
                 Rows target = rows_of(context, op.target, position).from(rows.begin);
                 Block<P> input(rows.size(), channels, scratch);
                 Block<FP32> hidden(rows.size(), op.hidden, scratch);
                 double work = 1.0 * rows.size() * channels * op.hidden;
                 input.fill(target, op.epsilon);
                 lap(context, MATRIX_INPUT);
                 RowPrefetcher next{target.from(rows.size()), channels, rows.size(), 1};
                 input.times(up, hidden.words, GATE, nullptr, &next);
                 lap(context, MATRIX_PRODUCT, 2 * work);
                 if constexpr (P == INT16) {
                   Block<INT16> rounded(rows.size(), op.hidden, scratch);
                   rounded.fill(hidden.words, 0);
                   lap(context, MATRIX_INPUT);
                   rounded.times(down, target, ADD, nullptr);
                 } else {
                   hidden.times(down, target, ADD, nullptr);
                 }
                 lap(context, MATRIX_PRODUCT, work);
               });
  }
};

}  // namespace
}  // namespace katacy
