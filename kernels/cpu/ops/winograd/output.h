// The last stage of a Winograd convolution: output transform, bias and residual.
#pragma once

#include "../product.h"
#include "transforms.h"

namespace katacy {
namespace {

// Writes the output channels of one panel, for one position.
struct WinogradOutput {
  const Context& context;
  Rows products, target;
  const float* biases;
  bool accumulate;

  // Write one strip: a row of tiles, numbered through the whole batch.
  template <int VECTORS = TILE_VECTORS>
  NO_INLINE void run(int strip, int vectors) const {
    if constexpr (VECTORS > 1)
      if (vectors < VECTORS) return run<VECTORS - 1>(strip, vectors);
    const Tiling& tiling = context.tiling;
    const int top = tiling.top + 4 * (strip % tiling.down), width = context.width;
    const int* rows = tiling.rows + strip * tiling.across * ELEMENTS;
    for (int left = tiling.left; left < width; left += 4, rows += ELEMENTS) {
      Vec lines[4][VECTORS][6];
      transform_down(rows, lines);
      for (int y = max(0, -top), end = min(4, context.height - top); y < end; y++) {
        const Rows points = target.from((top + y) * width + left);
        if (left >= 0 && left + 4 <= width)
          finish_line(lines[y], points, 0, 4);
        else
          finish_line(lines[y], points, -left, width - left);
      }
    }
  }

  template <int VECTORS>
  INLINE void transform_down(const int* rows, Vec (&lines)[4][VECTORS][6]) const {
    constexpr ptrdiff_t COLUMNS = VECTORS * LANES;
    const float* const all = products.data;
    for (int j = 0; j < 6; j++, rows += 6) {
      // An element that was left out feeds only outputs off the board, so row 0 can stand in.
      const float* from[6];
      UNROLL for (int i = 0; i < 6; i++) {
        from[i] = all + max(0, rows[i]) * COLUMNS;
        UNROLL for (int c = 0; c < COLUMNS; c += LINE_FLOATS)
            prefetch_l2(from[i] + COLUMNS + c);  // The next tile's.
      }
      UNROLL for (int v = 0; v < VECTORS; v++) {
        Vec column[6], four[4];
        UNROLL for (int i = 0; i < 6; i++) column[i] = load_once(from[i] + v * LANES);
        transform_output(column, four);
        UNROLL for (int y = 0; y < 4; y++) lines[y][v][j] = four[y];
      }
    }
  }

  // Transform one line across, and write those of its four points from `begin` to before `end`.
  template <int VECTORS>
  INLINE void finish_line(const Vec (&line)[VECTORS][6], Rows points, int begin, int end) const {
    UNROLL for (int v = 0; v < VECTORS; v++) {
      Vec four[4], bias = load(biases + v * LANES);
      transform_output(line[v], four);
      UNROLL for (int x = 0; x < 4; x++) {
        if (x < begin || x >= end) continue;
        float* to = points[x] + v * LANES;
        if (v * LANES % LINE_FLOATS == 0) prefetch_l2(to + 4 * points.stride);  // The next tile's.
        store(to, accumulate ? four[x] + bias + load(to) : four[x] + bias);
      }
    }
  }
};

}  // namespace
}  // namespace katacy
