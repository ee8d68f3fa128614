// 3x3 convolution by Winograd's F(4x4, 3x3), which takes 36 multiplications for each 4x4 tile of
// outputs, where the direct method takes 144. There are three stages:
//
// 1. Transform the 6x6 inputs around each tile into 36 elements (input.h).
// 2. For each element, multiply its [tiles, input channels] matrix by its own [input channels,
//    output channels] matrix of transformed weights (weights.h).
// 3. Transform each tile's 36 results into its 4x4 outputs (output.h).
//
// Each 2D transform is the 1D one of transforms.h, applied across and down.
// Element 6 * j + i of a tile is at column j, row i.
#pragma once

#include "input.h"
#include "output.h"
#include "taps.h"

namespace katacy {
namespace {

template <Precision P>
struct Winograd {
  const Operation& op;
  Prologue prologue;
  Bias bias;
  Centring centring;  // Empty unless in int8.
  Matrix<P> matrix;   // A layer for each element, or none if compact.
  WinogradTaps taps;  // Empty unless compact.

  Winograd(const Operation& op, Arena& arena)
      : op(op),
        prologue(op, arena),
        bias(op, arena),
        centring(P == INT8 ? op.source.channels : 0, P == INT8 ? op.target.channels : 0, arena),
        matrix(op.source.channels, op.target.channels, arena, compact() ? 0 : ELEMENTS, 1,
               WINOGRAD_GROUPING),
        taps(op.source.channels, compact() ? op.target.channels : 0, arena) {}

  bool compact() const { return P == INT16 && op.compact; }

  void pack(const Arrays& arrays, Arena scratch) const {
    prologue.pack(arrays);
    bias.pack(op, arrays);
    centring.mixer.pack();
    WinogradWeights weights(matrix.inputs, scratch);
    for (int panel = 0; panel < matrix.panels; panel++) {
      Range span = matrix.span(panel);
      weights.read(arrays.weights, op.target.channels, span);
      if constexpr (P == INT8) {
        centring.weights.pack(span, weights.sum_of_taps(), centring.weights.at(span));
        for (int tap = 0; tap < 9; tap++)
          centring.mixer.apply_to_weights(weights.tap(tap), span.size() * LANES);
      }
      if (compact()) taps.pack(span, weights);
      for (int element = 0; element < matrix.layers; element++)
        matrix.pack(span, weights.element(element), matrix.at(span, element));
    }
  }

  void run(const Context& context) const {
    if constexpr (P == INT8) centring.measure(context, op, &prologue, &bias);
    Rows transformed{context.transformed, round_up(matrix.depth, P == INT8 ? LANES : LINE_FLOATS)};
    int parts = min(parts_for_threads(context, context.count), context.tiling.down);
    parallel(context, context.count * parts, [&](int index, Arena scratch) {
      int position = index / parts;
      Prologue here = prologue.at(op, context, position, scratch);
      WinogradInput<P>(context, here, centring.mixer, centring.offsets(context, position),
                       rows_of(context, op.source, position), scratch)
          .run(position, Range(index % parts, parts, context.tiling.down), transformed);
    });
    lap(context, WINOGRAD_INPUT);
    // One thread finishes a panel's outputs while its products are in cache. Several take all
    // panels at once, so as to wait for each other less often.
    int group = context.threads > 1 ? matrix.panels : 1;
    for (int first = 0; first < matrix.panels; first += group)
      run_panels(context, transformed, first, group);
  }

  // Stages 2 and 3 for `count` panels of output channels, from `first` on.
  void run_panels(const Context& context, Rows transformed, int first, int count) const {
    const Tiling& tiling = context.tiling;
    int total_rows = tiling.first_row[ELEMENTS];
    auto products = [&](int panel) {
      size_t before = (matrix.span(panel).begin - matrix.span(first).begin) * LANES;
      return Rows{context.products + before * total_rows, matrix.span(panel).size() * LANES};
    };
    parallel(context, context.threads, [&](int thread, Arena scratch) {
      Range share(thread, context.threads, count * ELEMENTS);
      for (int begin = share.begin, end; begin < share.end; begin = end) {
        int panel = first + begin / ELEMENTS;
        end = min(share.end, round_up(begin + 1, ELEMENTS));
        multiply_elements(context, transformed, matrix.span(panel), begin % ELEMENTS, end - begin,
                          products(panel), scratch);
      }
    });
    double outputs = 1.0 * op.target.channels * count / matrix.panels;
    lap(context, WINOGRAD_PRODUCT, outputs * total_rows * matrix.inputs);
    int strips = context.count * tiling.down;
    parallel(context, context.threads, [&](int thread, Arena) {
      Range share(thread, context.threads, count * strips);
      for (int index = share.begin; index < share.end; index++) {
        int panel = first + index / strips;
        finish_strip(context, index % strips, products(panel), matrix.span(panel));
      }
    });
    lap(context, WINOGRAD_OUTPUT);
  }

  // Multiply `count` elements, from `first` on, by one panel of their weights.
  void multiply_elements(const Context& context, Rows transformed, Range span, int first, int count,
                         Rows products, Arena scratch) const {
    Rows panels{matrix.at(span), matrix.at(span, 1) - matrix.at(span)};
    if (compact()) {
      panels = {scratch.take(ELEMENTS * taps.panel_floats(span)), taps.panel_floats(span)};
      taps.transform(span, panels.data);
    }
    const int* first_row = context.tiling.first_row;
    for (int element = first; element < first + count; element++) {
      int row = first_row[element];
      Product product{transformed.from(row), context.row_scales + row, panels[element],
                      matrix.depth, products.from(row)};
      product.prefetch_next_panel = true;
      product.grouping = WINOGRAD_GROUPING;
      multiply<P>(product, first_row[element + 1] - row, span.size());
    }
  }

  // Stage 3 for one strip, which is a row of tiles of one position.
  void finish_strip(const Context& context, int strip, Rows products, Range span) const {
    const int position = strip / context.tiling.down;
    const float* biases =
        P == INT8 ? centring.bias(context, position) : bias.at(op, context, position);
    const int column = span.begin * LANES;
    WinogradOutput{context, products, rows_of(context, op.target, position).from(0, column),
                   biases + column, op.accumulate != 0}
        .run(strip, span.size());
  }
};

}  // namespace
}  // namespace katacy
