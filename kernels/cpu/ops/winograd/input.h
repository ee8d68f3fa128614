// The first stage of a Winograd convolution: prologue, input transform and rounding.
#pragma once

#include "../centring.h"
#include "transforms.h"

namespace katacy {
namespace {

// A convolutional network's outputs vary so much between symmetries that coarse rounding is lost in
// that noise.
constexpr Grouping WINOGRAD_GROUPING = LONGEST_GROUPS;

// Transforms one position, from the top down. Rows of tiles overlap by two lines of the board, so
// each line is activated and transformed horizontally just once, into a ring buffer of six lines.
// Each row of tiles then transforms the ring vertically, and quantizes the results.
template <Precision P>
class WinogradInput {
 public:
  // Only int8 uses the `mixer` and the centre's `offsets`.
  WinogradInput(const Context& context, const Prologue& prologue, const Mixer& mixer,
                const float* offsets, Rows source, Arena& scratch)
      : context(context),
        tiling(context.tiling),
        prologue(prologue),
        mixer(mixer),
        offsets(offsets),
        source(source),
        width(padded(prologue.channels)),
        ring{scratch.take(6 * (6 * tiling.across * width + LINE_FLOATS)),
             6 * tiling.across * width + LINE_FLOATS},
        line{scratch.take((4 * tiling.across + 2) * width), width},
        staged{scratch.take(6 * COLUMNS * width), width},
        padding(scratch.take(width)) {}

  void run(int position, Range tile_rows, Rows transformed) {
    memset(padding, 0, width * sizeof(float));
    if constexpr (P == INT8) mixer.apply({padding, 0}, {padding, 0}, 1, offsets);
    pad_line(0, 1 - tiling.left);
    pad_line(1 - tiling.left + context.width, 4 * tiling.across + 2);
    for (int tile_y = tile_rows.begin; tile_y < tile_rows.end; tile_y++) {
      for (int i = tile_y == tile_rows.begin ? 0 : 2; i < 6; i++)
        transform_across(tiling.top - 1 + 4 * tile_y + i, ring[(4 * tile_y + i) % 6]);
      const int* rows = tiling.rows + (position * tiling.down + tile_y) * tiling.across * ELEMENTS;
      for (int column = 0; column < 6 * tiling.across; column += COLUMNS)
        transform_down(tile_y, column, rows + 6 * column, transformed);
    }
  }

 private:
  static constexpr int COLUMNS = 2;  // Tile columns done at once. Their 12 elements stay in L1.
  const Context& context;
  const Tiling& tiling;
  const Prologue prologue;
  const Mixer& mixer;
  const float* const offsets;
  const Rows source;
  const int width;
  const Rows ring, line, staged;
  float* const
      padding;  // The input at a point off the board: 0, or in int8 minus the centre, mixed.

  void pad_line(int begin, int end) const {
    for (int x = begin; x < end; x++) memcpy(line[x], padding, width * sizeof(float));
  }

  // Apply the prologue to line `y`, which may be off the board, and transform it horizontally.
  NO_INLINE void transform_across(int y, float* to) const {
    const int width = this->width;
    const Rows points = line.from(1 - tiling.left);
    const bool off_board = y < 0 || y >= context.height;
    if (off_board && P != INT8) {
      memset(to, 0, 6 * tiling.across * width * sizeof(float));
      return;
    }
    if (off_board)
      pad_line(1 - tiling.left, 1 - tiling.left + context.width);
    else if constexpr (P == INT8)
      mixer.apply(source.from(y * context.width), points, context.width, offsets, &prologue);
    else
      prologue.apply(source.from(y * context.width), points, context.width);
    for (int tile = 0; tile < tiling.across; tile++, to += 6 * width) {
      const float* from = line[4 * tile];
      for (ptrdiff_t c = 0; c < width; c += LANES) {
        Vec x[6];
        UNROLL for (int i = 0; i < 6; i++) x[i] = load_once(from + i * width + c);
        transform_input(x);
        UNROLL for (int i = 0; i < 6; i++) store(to + i * width + c, x[i]);
      }
    }
  }

  // Transform COLUMNS columns of the ring vertically. `rows` says where in `transformed` each
  // element goes, or is -1 to drop it.
  NO_INLINE void transform_down(int tile_y, int column, const int* rows, Rows transformed) const {
    const int width = this->width;
    Vec measures[round_up(6 * COLUMNS, LANES)] = {};
    for (int j = 0; j < COLUMNS; j++) {
      if (rows[6 * j + 1] < 0) continue;
      const float* from[6];
      float* to[6];
      Vec running[6];
      UNROLL for (int i = 0; i < 6; i++) {
        int row = rows[6 * j + i];
        from[i] = ring[(4 * tile_y + i) % 6] + (column + j) * width;
        to[i] = P != FP32 || row < 0 ? staged[6 * j + i] : transformed[row];
        running[i] = zero();
      }
      for (ptrdiff_t c = 0; c < width; c += LANES) {
        Vec x[6];
        UNROLL for (int i = 0; i < 6; i++) x[i] = load_once(from[i] + c);
        transform_input(x);
        UNROLL for (int i = 0; i < 6; i++) {
          store(to[i] + c, x[i]);
          running[i] = measure(running[i], x[i]);
        }
      }
      UNROLL for (int i = 0; i < 6; i++) measures[6 * j + i] = running[i];
    }
    if constexpr (P != FP32) {
      for (int first = 0; first < 6 * COLUMNS; first += LANES) {
        int count = min(LANES, 6 * COLUMNS - first);
        auto put = [&](int i, float step) -> float* {
          int row = rows[first + i];
          if (row < 0) return nullptr;
          context.row_scales[row] = step;
          return transformed[row];
        };
        round_rows(staged.from(first), count, measures + first, put);
      }
    }
  }

  // Gathers what rounding needs to know of a row while its values are still in registers: in
  // int16 the sum of their squares, and in int8, where that is enough, their largest size.
  static INLINE Vec measure(Vec so_far, [[maybe_unused]] Vec x) {
    if constexpr (P == INT16) return mul_add(x, x, so_far);
#ifdef STEPS_FROM_SIZES
    if constexpr (P == INT8) return larger_size(so_far, x);
#endif
    return so_far;
  }

  // Round at most LANES rows. There are LANES `measures`, which this may overwrite.
  template <class Put>
  INLINE void round_rows(Rows from, int count, [[maybe_unused]] Vec* measures,
                         const Put& put) const {
    if constexpr (P == INT16) {
      quantize_rows(from, count, width, lane_sums(measures), put);
    } else {
#ifdef STEPS_FROM_SIZES
      UNROLL for (int i = 0; i < LANES; i++) measures[i] = squared_steps(measures[i]);
      round_measured_rows(from, count, width, measures, put);
#else
      round_rows_to_int8<WINOGRAD_GROUPING>(from, count, width, put);
#endif
    }
  }
};

}  // namespace
}  // namespace katacy
