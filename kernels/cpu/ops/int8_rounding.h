// Quantization to int8, such that no sum can overflow. As in quantize.h, each row and each column
// has a step. The number of channels is a multiple of CHUNK.
//
// x86 multiplies unsigned bytes by signed ones, so there each value x of a row is stored as x +
// ROW_OFFSET. That adds ROW_OFFSET times the sum of a column's weights to its result, so each sum
// starts from minus that amount.
//
// Most instruction sets add the products straight into 32 bits. No value is beyond 127, so such a
// sum can hold 16,384 products, and nothing more is needed.
//
// x86 without VNNI (NARROW_SUMS) can only add two products into 16 bits, and widening each result
// would cost as much as the multiplication. So it sums a whole group, of one or two chunks, in 16
// bits and widens once:
//
// - A word of four channels gives two 16-bit sums, for channels 0 and 1 and for channels 2 and 3.
//   So each sum covers one half of the group: the channels whose numbers agree in bit 1.
// - The steps bound the Euclidean length of each half, by row_length and column_length. By
//   Cauchy-Schwarz, the half's final sum fits 16 bits. It may wrap around on the way, harmlessly.
// - The two products of one instruction would saturate instead of wrapping. Two neighbouring
//   weights therefore add up to at most 128 in size.
// - The instruction that widens a sum also multiplies it by a small integer. So each half of each
//   group of a column gets a finer step of its own: that multiplier times the column's step.
//
// A panel is a row of steps, a row of starts for the 32-bit sums, and then the rows of words.
//
// With NARROW_SUMS, a header row precedes each group's words. It holds the starts of the 16-bit
// sums. They are multiples of 128, so their low 7 bits hold the multipliers. A multiplier m in the
// start adds m * m to the widened sum, which the 32-bit start cancels.
//
// With BLOCK_PRODUCTS, each two rows of words hold the blocks that column_blocks makes of them.
#pragma once

#include "quantize.h"

namespace katacy {
namespace {

constexpr int CHUNK = 32, CHUNK_WORDS = CHUNK / 4;
constexpr float LARGEST_BYTE = 126.9f;
constexpr int LARGEST_MULTIPLIER = 63;

// The chunks in a group. Long groups are faster, as they are widened half as often, but coarser.
enum Grouping { SHORT_GROUPS = 1, LONG_GROUPS = 2 };

// The most Euclidean length, in steps, of one half of a group of a row, and of a column.
constexpr float row_length(Grouping grouping) { return grouping == SHORT_GROUPS ? 184 : 192; }
constexpr float column_length(Grouping grouping) { return grouping == SHORT_GROUPS ? 173 : 164; }

// Rounding n values adds at most sqrt(n) / 2 to their length, and fp32's errors less than 0.1%.
constexpr double largest_narrow_sum(Grouping grouping, double rounding) {
  return (row_length(grouping) * 1.001 + rounding) * (column_length(grouping) * 1.001 + rounding) +
         LARGEST_MULTIPLIER;
}

// A half's sum fits 16 bits. It has 16 values in a short group, and 32 in a long one.
static_assert(largest_narrow_sum(SHORT_GROUPS, 2) < 32767);
static_assert(largest_narrow_sum(LONG_GROUPS, 2.83) < 32767);
// Two neighbouring products do not saturate.
static_assert(255 * 128 <= 32767);
// The deepest product fits 32 bits: first from widened 16-bit sums, and then when summed directly.
static_assert(2 * 16384 / CHUNK * (32768.0 + LARGEST_MULTIPLIER) * LARGEST_MULTIPLIER < INT32_MAX);
static_assert(16384 * (255.0 + 128) * 127 < INT32_MAX);

#ifdef NARROW_SUMS
constexpr Grouping LONGEST_GROUPS = LONG_GROUPS;
constexpr int int8_panel_rows(int depth, Grouping grouping) {
  int chunks = depth / CHUNK_WORDS;
  return 2 + depth + (grouping == SHORT_GROUPS ? chunks : ceil_div(chunks, 2));
}
#else
constexpr Grouping LONGEST_GROUPS = SHORT_GROUPS;  // 32-bit sums need no groups.
constexpr int int8_panel_rows(int depth, Grouping) { return 2 + depth; }
#endif

#ifdef HAS_INT8

// squared_steps returns a vector whose largest lane is the square of the least step that keeps a
// row within its bounds. A lane is infinite if it has met NaN, or a square too large for fp32.
#ifdef NARROW_SUMS

INLINE Vec squared_steps(const float* row, int channels, Grouping grouping) {
  Vec largest = zero(), total = zero();
  auto chunk_squares = [&](int c) {
    Vec squares = load(row + c) * load(row + c);
    UNROLL for (int i = LANES; i < CHUNK; i += LANES) squares =
        mul_add(load(row + c + i), load(row + c + i), squares);
    largest = max(largest, squares);  // No one square is larger than such a sum.
    return squares;
  };
  Vec longest = zero();
  for (int c = 0; c < channels; c += CHUNK) {
    Vec squares = chunk_squares(c);
    if (grouping == LONG_GROUPS && c + CHUNK < channels) {
      c += CHUNK;
      squares = squares + chunk_squares(c);
    }
    longest = max(longest, half_sums(squares));
    total = total + squares;
  }
  Vec bound = max(largest * splat(1 / (LARGEST_BYTE * LARGEST_BYTE)),
                  longest * splat(1 / (row_length(grouping) * row_length(grouping))));
  // total * 0 is NaN if any value was NaN or infinite, which `max` alone could lose.
  return nan_to_infinity(mul_add(total, zero(), bound));
}

#else

// With 32-bit sums, only the largest size in a row matters, as `larger_size` gathers it.
#define STEPS_FROM_SIZES
INLINE Vec squared_steps(Vec sizes) {
  return nan_to_infinity(sizes * sizes * splat(1 / (LARGEST_BYTE * LARGEST_BYTE)));
}

INLINE Vec squared_steps(const float* row, int channels, Grouping) {
  Vec first = zero(), second = zero();
  for (ptrdiff_t c = 0; c < channels; c += 2 * LANES) {
    first = larger_size(first, load(row + c));
    second = larger_size(second, load(row + c + LANES));
  }
  return squared_steps(larger_size(first, second));
}

#endif

// Quantize at most LANES rows. `bounds` has each row's squared_steps, and zeros up to LANES.
// `put` is as for quantize_rows. A row's words fill whole vectors.
template <class Put>
INLINE void round_measured_rows(Rows from, int rows, int channels, const Vec* bounds,
                                const Put& put) {
  float steps[LANES], factors[LANES];
  Vec all_steps = root(lane_maxima(bounds)) + splat(LEAST_LENGTH);
  store(steps, all_steps);
  store(factors, splat(1) / all_steps);
  for (int row = 0; row < rows; row++) {
    const float* in = from[row];
    if (steps[row] > FLT_MAX) {
      steps[row] = huge_step(in, channels) * (SHORT_LENGTH / LARGEST_BYTE);
      factors[row] = 1 / steps[row];
    }
    float* out = put(row, steps[row]);
    if (!out) continue;
    Vec factor = splat(factors[row]);
    auto value = [&](ptrdiff_t c) { return load(in + c) * factor; };
    ptrdiff_t c = 0;
    for (; c + 4 * LANES <= channels; c += 4 * LANES, out += LANES)
      store(out, row_quads(value(c), value(c + LANES), value(c + 2 * LANES), value(c + 3 * LANES)));
    if (4 * LANES > CHUNK && c < channels)
      store(out, row_quads(value(c), value(c + LANES), zero(), zero()));
  }
}

// The same, for rows that have not been measured.
template <Grouping GROUPING, class Put>
INLINE void round_rows_to_int8(Rows from, int rows, int channels, const Put& put) {
  Vec bounds[LANES];
  for (int row = 0; row < LANES; row++)
    bounds[row] = row < rows ? squared_steps(from[row], channels, GROUPING) : zero();
  round_measured_rows(from, rows, channels, bounds, put);
}

// round(x * factor), as a float.
INLINE Vec nearest(Vec x, Vec factor) { return rounded(x, factor) - splat(ROUNDER); }

// Four whole numbers from -127 to 127, as the signed bytes of each lane.
INLINE Vec column_quads(const Vec (&x)[4]) {
  Vec offset = splat(ROUNDER + 0x8080), shift = splat(256);
  Vec low = mul_add(x[1], shift, x[0] + offset), high = mul_add(x[3], shift, x[2] + offset);
  return row_pairs(low, high) ^ splat_bits(0x80808080);
}

// Round `rows` rows of LANES columns, each half by its factor, and add each half to its sum.
INLINE void round_halves(Rows from, int rows, const Vec (&factors)[2], Rows words, Vec (&sums)[2]) {
  for (int word = 0; word < rows / 4; word++) {
    Vec x[4];
    UNROLL for (int i = 0; i < 4; i++) x[i] = nearest(load(from[4 * word + i]), factors[i / 2]);
    sums[0] = sums[0] + (x[0] + x[1]);
    sums[1] = sums[1] + (x[2] + x[3]);
    store(words[word], column_quads(x));
  }
}

#ifdef NARROW_SUMS

// The least step that keeps half of a group of LANES columns within its bounds.
INLINE Vec half_steps(Rows from, int rows, Grouping grouping) {
  Vec largest = zero(), squares = zero();
  for (int row = 0; row < rows; row += 4) {
    Vec a = load(from[row]), b = load(from[row + 1]);
    largest = max(largest, max(max(max(a, b), a + b), zero() - min(min(a, b), a + b)));
    squares = squares + mul_add(a, a, b * b);
  }
  return max(largest * splat(1 / LARGEST_BYTE), root(squares) * splat(1 / column_length(grouping)));
}

// Quantize LANES columns into `panel`, which points at them. The first pass finds the step that
// each half needs, and from the largest the column's step. The second rounds each half's step up to
// a multiple of that, and quantizes the half.
INLINE void round_vector_to_int8(Rows from, int rows, Grouping grouping, Rows panel) {
  const int group = grouping * CHUNK;
  auto header = [&](int row) { return panel.from(2 + row / 4 + row / group); };
  Vec largest = splat(LEAST_LENGTH), total = zero();
  for (int row = 0; row < rows; row += group)
    for (int half = 0; half < 2; half++) {
      Vec steps = half_steps(from.from(row + 2 * half), min(group, rows - row), grouping);
      store(header(row)[half], steps);  // Kept here until the second pass overwrites them.
      largest = max(largest, steps);
      total = total + steps;
    }
  Vec step = mul_add(total, zero(), largest * splat(1 / (LARGEST_MULTIPLIER - 0.01f)));
  Vec inverse = splat(1) / step, start = zero();
  for (int row = 0; row < rows; row += group) {
    Vec multipliers[2], factors[2], sums[2] = {zero(), zero()};
    UNROLL for (int half = 0; half < 2; half++) {
      Vec least = mul_add(load(header(row)[half]), inverse, splat(0.501f));
      multipliers[half] = nearest(least, splat(1));  // That is, rounded up, and at least 1.
      factors[half] = inverse / multipliers[half];
      start = start - multipliers[half] * multipliers[half];
    }
    round_halves(from.from(row), min(group, rows - row), factors, header(row).from(1), sums);
    UNROLL for (int half = 0; half < 2; half++) sums[half] =
        rounded(sums[half], splat(-ROW_OFFSET)) + multipliers[half];
    store(header(row)[0], row_pairs(sums[0], sums[1]));
  }
  store(panel[0], step);
  store(panel[1], start);
}

#else

INLINE void round_vector_to_int8(Rows from, int rows, Grouping, Rows panel) {
  Vec largest = splat(LEAST_LENGTH), total = zero(), sums[2] = {zero(), zero()};
  for (int row = 0; row < rows; row += 2) {
    Vec a = load(from[row]), b = load(from[row + 1]);
    largest = max(largest, max(abs(a), abs(b)));
    total = total + (a + b);
  }
  Vec step = mul_add(total, zero(), largest * splat(1 / LARGEST_BYTE)), factor = splat(1) / step;
  round_halves(from, rows, {factor, factor}, panel.from(2), sums);
#ifdef BLOCK_PRODUCTS
  for (int word = 2; word < 2 + rows / 4; word += 2) {
    Vec two[2] = {load(panel[word]), load(panel[word + 1])};
    column_blocks(two);
    UNROLL for (int i = 0; i < 2; i++) store(panel[word + i], two[i]);
  }
#endif
  store(panel[0], step);
  store(panel[1], (sums[0] + sums[1]) * splat(-ROW_OFFSET));
}

#endif

NO_INLINE void round_columns_to_int8(Rows from, int rows, int vectors, Grouping grouping,
                                     float* panel) {
  for (int c = 0; c < vectors * LANES; c += LANES)
    round_vector_to_int8(from.from(0, c), rows, grouping, {panel + c, vectors * LANES});
}

#else  // Without int8 these are never called, but templates must be able to name them.

template <Grouping, class Put>
void round_rows_to_int8(Rows, int, int, const Put&);
inline void round_columns_to_int8(Rows, int, int, Grouping, float*) {}

#endif

}  // namespace
}  // namespace katacy
