// The first stage of a Winograd convolution: prologue, input transform and rounding.
#pragma once

#include "quantize.h"
#include "winograd_transforms.h"

namespace katacy {
namespace {

// Works down one position. Each line of the board is activated and transformed across just once,
// into a ring of six lines. Each row of tiles then transforms the ring downwards.
template <bool INTEGER>
class WinogradInput {
 public:
  WinogradInput(const Context& context, const Prologue& prologue, Rows source, Arena& scratch)
      : context(context),
        tiling(context.tiling),
        prologue(prologue),
        source(source),
        width(padded(prologue.channels)),
        ring{scratch.take(6 * (6 * tiling.across * width + LINE_FLOATS)),
             6 * tiling.across * width + LINE_FLOATS},
        line{scratch.take((4 * tiling.across + 2) * width), width},
        staged{scratch.take(6 * COLUMNS * width), width} {}

  void run(int position, Range tile_rows, Rows transformed) {
    int margin = 1 - tiling.left, after = margin + context.width;
    memset(line[0], 0, margin * width * sizeof(float));
    memset(line[after], 0, (4 * tiling.across + 2 - after) * width * sizeof(float));
    for (int tile_y = tile_rows.begin; tile_y < tile_rows.end; tile_y++) {
      for (int i = tile_y == tile_rows.begin ? 0 : 2; i < 6; i++)
        transform_across(tiling.top - 1 + 4 * tile_y + i, ring[(4 * tile_y + i) % 6]);
      const int* rows = tiling.rows + (position * tiling.down + tile_y) * tiling.across * ELEMENTS;
      for (int column = 0; column < 6 * tiling.across; column += COLUMNS)
        transform_down(tile_y, column, rows + 6 * column, transformed);
    }
  }

 private:
  static constexpr int COLUMNS = 2;  // Of a tile at a time: their 12 elements stay in L1.
  const Context& context;
  const Tiling& tiling;
  const Prologue prologue;
  const Rows source;
  const int width;
  const Rows ring, line, staged;

  NO_INLINE void transform_across(int y, float* to) const {
    const int width = this->width;
    if (y < 0 || y >= context.height) {
      memset(to, 0, 6 * tiling.across * width * sizeof(float));
      return;
    }
    prologue.apply(source.from(y * context.width), line.from(1 - tiling.left), context.width);
    for (int tile = 0; tile < tiling.across; tile++, to += 6 * width) {
      const float* from = line[4 * tile];
      for (int c = 0; c < width; c += LANES) {
        Vec x[6];
        UNROLL for (int i = 0; i < 6; i++) x[i] = load(from + i * width + c);
        transform_input(x);
        UNROLL for (int i = 0; i < 6; i++) store(to + i * width + c, x[i]);
      }
    }
  }

  NO_INLINE void transform_down(int tile_y, int column, const int* rows, Rows transformed) const {
    const int width = this->width;
    Vec squares[round_up(6 * COLUMNS, LANES)] = {};
    for (int j = 0; j < COLUMNS; j++) {
      if (rows[6 * j + 1] < 0) continue;
      const float* from[6];
      float* to[6];
      Vec sums[6];
      UNROLL for (int i = 0; i < 6; i++) {
        int row = rows[6 * j + i];
        from[i] = ring[(4 * tile_y + i) % 6] + (column + j) * width;
        to[i] = INTEGER || row < 0 ? staged[6 * j + i] : transformed[row];
        sums[i] = zero();
      }
      for (int c = 0; c < width; c += LANES) {
        Vec x[6];
        UNROLL for (int i = 0; i < 6; i++) x[i] = load(from[i] + c);
        transform_input(x);
        UNROLL for (int i = 0; i < 6; i++) {
          store(to[i] + c, x[i]);
          if constexpr (INTEGER) sums[i] = mul_add(x[i], x[i], sums[i]);
        }
      }
      UNROLL for (int i = 0; i < 6; i++) squares[6 * j + i] = sums[i];
    }
    if constexpr (INTEGER) {
      for (int first = 0; first < 6 * COLUMNS; first += LANES) {
        int count = min(LANES, 6 * COLUMNS - first);
        Vec sums = lane_sums(squares + first);
        quantize_rows(staged.from(first), count, width, sums, [&](int i, float step) -> float* {
          int row = rows[first + i];
          if (row < 0) return nullptr;
          context.row_scales[row] = step;
          return transformed[row];
        });
      }
    }
  }
};

}  // namespace
}  // namespace katacy
