// 3x3 convolution by Winograd's F(4x4, 3x3). Element 6 * j + i of a tile is at column j, row i.
#pragma once

#include "product.h"
#include "winograd_input.h"

namespace katacy {
namespace {

template <bool INTEGER>
struct Winograd {
  const Operation& op;
  Prologue prologue;
  Bias bias;
  Matrix<INTEGER> matrix;

  Winograd(const Operation& op, Arena& arena)
      : op(op),
        prologue(op, arena),
        bias(op, arena),
        matrix(op.source.channels, op.target.channels, arena, ELEMENTS) {}

  void pack(const Arrays& arrays, Arena scratch) const {
    prologue.pack(arrays);
    bias.pack(op, arrays);
    size_t most = static_cast<size_t>(matrix.inputs) * PANEL_COLUMNS;
    float *taps = scratch.take(9 * most), *across = scratch.take(3 * most),
          *both = scratch.take(most);
    for (int panel = 0; panel < matrix.panels; panel++) {
      Range span = matrix.span(panel);
      int columns = span.size() * LANES, size = matrix.inputs * columns;
      for (int c = 0; c < columns; c += LANES)
        copy_columns(arrays.weights, 9 * matrix.inputs, op.target.channels, span.begin * LANES + c,
                     {taps + c, columns});
      for (int j = 0; j < 6; j++) {
        for (int y = 0; y < 3; y++) combine_taps(taps + 3 * y * size, size, j, across + y * size);
        for (int i = 0; i < 6; i++) {
          combine_taps(across, size, i, both);
          matrix.pack(span, 6 * j + i, both);
        }
      }
    }
  }

  static void combine_taps(const float* taps, int size, int element, float* to) {
    Vec weights[3];
    for (int tap = 0; tap < 3; tap++) weights[tap] = splat(filter_coefficient(element, tap));
    for (int i = 0; i < size; i += LANES) {
      Vec sum = mul_add(weights[1], load(taps + size + i), weights[0] * load(taps + i));
      store(to + i, mul_add(weights[2], load(taps + 2 * size + i), sum));
    }
  }

  void run(const Context& context) const {
    Rows transformed{context.transformed, round_up(matrix.depth, LINE_FLOATS)};
    int parts = min(parts_for_threads(context, context.count), context.tiling.down);
    parallel(context, context.count * parts, [&](int index, Arena scratch) {
      int position = index / parts;
      Prologue here = prologue.at(op, context, position, scratch);
      WinogradInput<INTEGER>(context, here, rows_of(context, op.source, position), scratch)
          .run(position, Range(index % parts, parts, context.tiling.down), transformed);
    });
    lap(context, WINOGRAD_INPUT);
    // One thread finishes a panel's outputs while its products are in cache. Several take all
    // panels at once, so as to wait for each other less often.
    int group = context.ways > 1 ? matrix.panels : 1;
    for (int first = 0; first < matrix.panels; first += group)
      run_panels(context, transformed, first, group);
  }

  void run_panels(const Context& context, Rows transformed, int first, int count) const {
    const Tiling& tiling = context.tiling;
    int total_rows = tiling.first_row[ELEMENTS];
    auto products = [&](int panel) {
      size_t before = (matrix.span(panel).begin - matrix.span(first).begin) * LANES;
      return Rows{context.products + before * total_rows, matrix.span(panel).size() * LANES};
    };
    parallel(context, context.ways, [&](int way, Arena) {
      Range share(way, context.ways, count * ELEMENTS);
      // One thread fetches the part of the target that this panel's outputs will go to.
      int points = context.ways > 1 ? 0 : context.count * point_count(context);
      Errand target{rows_of(context, op.target, 0).from(0, matrix.span(first).begin * LANES),
                    matrix.span(first).size() * LANES, points, TILE_ROWS};
      for (int index = share.begin; index < share.end; index++) {
        int panel = first + index / ELEMENTS, element = index % ELEMENTS;
        int row = tiling.first_row[element];
        Range span = matrix.span(panel);
        Product product{transformed.from(row), context.row_scales + row, matrix.at(span, element),
                        matrix.depth, products(panel).from(row)};
        product.streams = true;
        if (2 * element >= ELEMENTS) product.errand = &target;
        multiply<INTEGER>(product, tiling.first_row[element + 1] - row, span.size());
      }
    });
    double outputs = 1.0 * op.target.channels * count / matrix.panels;
    lap(context, WINOGRAD_PRODUCT, outputs * total_rows * matrix.inputs);
    int strips = context.count * tiling.down;
    parallel(context, context.ways, [&](int way, Arena) {
      Range share(way, context.ways, count * strips);
      for (int index = share.begin; index < share.end; index++) {
        int panel = first + index / strips;
        finish_strip(context, index % strips, products(panel), matrix.span(panel));
      }
    });
    lap(context, WINOGRAD_OUTPUT);
  }

  // The output transform, bias and residual of one row of tiles.
  NO_INLINE void finish_strip(const Context& context, int strip, Rows products, Range span) const {
    const Tiling& tiling = context.tiling;
    const int position = strip / tiling.down, top = tiling.top + 4 * (strip % tiling.down);
    const unsigned width = context.width, height = context.height;
    const int columns = span.size() * LANES;
    const Rows target = rows_of(context, op.target, position).from(0, span.begin * LANES);
    const float* biases = bias.at(op, context, position) + span.begin * LANES;
    const bool accumulate = op.accumulate;
    const int* rows = tiling.rows + strip * tiling.across * ELEMENTS;
    for (int left = tiling.left; left < static_cast<int>(width); left += 4, rows += ELEMENTS) {
      // An element that was left out reaches only outputs off the board, so any row serves.
      int offsets[ELEMENTS];
      for (int e = 0; e < ELEMENTS; e++) offsets[e] = max(0, rows[e]) * columns;
      for (int c = 0; c < columns; c += LANES) {
        Vec lines[4][6], column[6], four[4];
        UNROLL for (int j = 0; j < 6; j++) {
          UNROLL for (int i = 0; i < 6; i++) {
            const float* from = products.data + c + offsets[6 * j + i];
            column[i] = load(from);
            prefetch_l2(from + columns);  // The next tile's.
          }
          transform_output(column, four);
          UNROLL for (int y = 0; y < 4; y++) lines[y][j] = four[y];
        }
        UNROLL for (int y = 0; y < 4; y++) {
          if (static_cast<unsigned>(top + y) >= height) continue;
          transform_output(lines[y], four);
          UNROLL for (int x = 0; x < 4; x++) {
            if (static_cast<unsigned>(left + x) >= width) continue;
            float* to = target[(top + y) * static_cast<int>(width) + left + x] + c;
            Vec value = four[x] + load(biases + c);
            store(to, accumulate ? value + load(to) : value);
          }
        }
      }
    }
  }
};

}  // namespace
}  // namespace katacy
